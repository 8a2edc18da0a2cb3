/** Real one-thread programs from Debian, each with a generated input that takes it about a second. */
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export interface RealProgram {
  readonly name: string;
  /** Writes its input into `folder`, and gives the command. `scale` multiplies the work. */
  setUp(folder: string, scale?: number): string[];
}

/** PATH may hold a version manager's script of the same name. */
const debianPath = (name: string): string => `/usr/bin/${name}`;

export function program(
  name: string,
  file: string,
  input: (scale: number) => string,
  words: (path: string) => string[],
): RealProgram {
  return {
    name,
    setUp(folder, scale = 1) {
      const path = join(folder, file);
      writeFileSync(path, input(scale));
      return [debianPath(name), ...words(path)];
    },
  };
}

export const times = (count: number, scale: number): number => Math.ceil(count * scale);

const perl = (scale: number): string => `my $total = 0;
for my $pass (1 .. ${times(4, scale)}) {
  my %index;
  push @{ $index{'word' . ($_ * 7919 % 20011)} }, { line => $_, text => 'x' x ($_ % 90) } for 1 .. 40000;
  $total += @{ $index{$_} } for sort keys %index;
}
print "$total\\n";
`;

const lua = (scale: number): string => `local function tree(depth)
  if depth == 0 then return {} end
  return { tree(depth - 1), tree(depth - 1), name = 'node' .. depth }
end
local function count(node) return node[1] and 1 + count(node[1]) + count(node[2]) or 1 end
local kept, total = tree(15), 0
for _ = 1, ${times(200, scale)} do total = total + count(tree(12)) end
print(total + count(kept))
`;

const jq = (scale: number): string => `[range(${times(3, scale)})
  | [range(12000) | {id: ., user: "user\\(. * 7919 % 997)", tags: [range(. % 5) | tostring]}]
  | tojson | fromjson | group_by(.user) | map({user: .[0].user, tags: (map(.tags) | add | unique)}) | length]
| add
`;

const gawk = (scale: number): string => `BEGIN {
  for (pass = 0; pass < ${times(5, scale)}; pass++) {
    for (i = 0; i < 50000; i++) {
      split(sprintf("k%d v%d w%d", i * 7919 % 30011, i, pass), field)
      seen[field[1]] = seen[field[1]] " " field[2]
    }
    total += length(seen)
    delete seen
  }
  print total
}
`;

const sqlite = (scale: number): string => `CREATE TABLE t(id INTEGER PRIMARY KEY, name TEXT, note TEXT);
CREATE INDEX by_name ON t(name);
INSERT INTO t SELECT value, 'user' || (value * 7919 % 50021), printf('%.*c', value % 120, 'x')
  FROM generate_series(1, ${times(100_000, scale)});
SELECT count(*), sum(length(notes)) FROM (SELECT group_concat(upper(note)) AS notes FROM t GROUP BY name);
SELECT count(DISTINCT json_object('id', id % 9973, 'name', substr(name, 1, 6))) FROM t;
`;

const python = (scale: number): string => `import json
total = 0
for _ in range(${times(9, scale)}):
    rows = [{'id': i, 'text': 'x' * (i * 7919 % 2000), 'parts': list(range(i % 100))} for i in range(6000)]
    total += len(json.loads(json.dumps(rows)))
print(total)
`;

export const PROGRAMS: readonly RealProgram[] = [
  program('perl', 'index.pl', perl, (path) => [path]),
  program('lua5.4', 'trees.lua', lua, (path) => [path]),
  program('jq', 'group.jq', jq, (path) => ['-n', '-f', path]),
  program('gawk', 'join.awk', gawk, (path) => ['-f', path]),
  program('sqlite3', 'users.sql', sqlite, (path) => [':memory:', `.read '${path}'`]),
  program('python3', 'rows.py', python, (path) => [path]),
];

export const isInstalled = ({ name }: Pick<RealProgram, 'name'>): boolean => existsSync(debianPath(name));
