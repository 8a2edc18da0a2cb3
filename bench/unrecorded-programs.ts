/**
 * Real one-thread programs from Debian that no shipped trace was recorded from, so that they can test what the
 * traces predict. Each has a seeded input that takes it about half a second. Programs that serve nearly all
 * their blocks from an allocator of their own, as Tcl does, would show nothing.
 */
import { Random } from '../src/support/random.ts';
import { times as lines, word, words } from '../traces/record/text.ts';
import { program, type RealProgram, times } from './programs.ts';

const ruby = (scale: number): string => `require 'csv'
require 'json'
random = Random.new(1)
total = 0
${times(10, scale)}.times do
  text = CSV.generate do |csv|
    5000.times { |id| csv << [id, "user#{random.rand(700)}", 'note, ' * random.rand(1..40), random.rand(9999)] }
  end
  orders = CSV.parse(text).map { |id, user, note, price| { id: id.to_i, user:, note:, price: price.to_i } }
  total += JSON.generate(orders.group_by { |order| order[:user] }).size
end
puts total
`;

const vim = (scale: number): string => String.raw`let seed = srand(1)
for n in range(${times(30_000, scale)})
  call append('$', join(map(range(2 + rand(seed) % 12), '"word" . rand(seed) % 5000')))
endfor
%substitute/word\(\d\+\)5\>/item_\1/g
sort
global/item_1/delete _
$print
quit!
`;

function m4(scale: number): string {
  const random = new Random(1, 'm4');
  const entry = (n: number): string =>
    `define(\`text${n}', \`${words(random, random.logUniform(2, 40))}')dnl
section(text${random.int(0, n)}, ${lines(random.int(2, 12), () => word(random), ', ')})`;
  return `define(\`items', \`ifelse(\`$1', \`', \`', \`<li>translit(\`$1', \`a-z', \`A-Z')</li>items(shift($@))')')dnl
define(\`section', \`<h1>patsubst(\`$1', \` +', \`-')</h1><ul>items(shift($@))</ul>')dnl
${lines(times(22_000, scale), entry)}
`;
}

/** A language of many kinds of statement, over expressions with levels of precedence. */
function bison(scale: number): string {
  const random = new Random(1, 'bison');
  const [statements, levels] = [times(750, scale), 20];
  const part = (): string =>
    random.pick(['WORD', `level${random.int(0, levels)}`, "'{' block '}'", "'(' list ')'"]);
  const statement = (n: number): string =>
    `KEY${n} ${lines(random.int(1, 4), part, " ':' ")} ';' { $$ = node(${n}, $2); }`;
  return `%token NAME WORD ${lines(statements, (n) => `KEY${n}`, ' ')} ${lines(levels, (n) => `OP${n}`, ' ')}
%%
block: %empty | block statement;
statement: ${lines(statements, statement, '\n  | ')};
list: level0 | list ',' level0;
${lines(levels, (n) => `level${n}: level${n + 1} | level${n} OP${n} level${n + 1} { $$ = join($1, $3); };`)}
level${levels}: NAME | '[' list ']';
`;
}

function nasm(scale: number): string {
  const random = new Random(1, 'nasm');
  const register = (): string => random.pick(['rax', 'rbx', 'rcx', 'rdx', 'rsi', 'rdi']);
  const instruction = (): string =>
    `  ${random.pick(['mov', 'add', 'xor', 'cmp'])} ${register()}, ${random.chance(0.5) ? register() : `slot(${random.int(1, 30)})`}`;
  const routine = (n: number): string =>
    `routine${n}:\n  enter_frame\n${lines(random.int(4, 30), instruction)}\n  jz .done\n  call routine${random.int(0, n)}\n.done:\n  leave\n  ret`;
  return `bits 64
%define slot(n) [rbp - 8 * n]
%macro enter_frame 0
  push rbp
  mov rbp, rsp
%endmacro
${lines(times(5500, scale), routine)}
`;
}

function troff(scale: number): string {
  const random = new Random(1, 'troff');
  const paragraph = (): string =>
    `.sp\n.ti 3\n\\fB${word(random)}\\fP\n${lines(random.int(2, 12), () => words(random, 12))}`;
  return `${lines(times(6000, scale), paragraph)}\n`;
}

const bc = (scale: number): string => `scale = 60
for (i = 1; i <= ${times(500, scale)}; i++) total += s(i / 7) * l(i + 1) + sqrt(i)
total
quit
`;

function cmake(scale: number): string {
  const random = new Random(1, 'cmake');
  return `function(describe target)
  cmake_parse_arguments(ARG "" "KIND" "SOURCES" \${ARGN})
  foreach(source IN LISTS ARG_SOURCES)
    string(REGEX REPLACE "[.]c$" ".o" object "\${source}")
    list(APPEND objects "build/\${target}/\${object}")
  endforeach()
  list(SORT objects)
  set(\${target}_OBJECTS "\${objects}" PARENT_SCOPE)
endfunction()
${lines(times(6500, scale), (n) => `describe(target${n} KIND library SOURCES ${lines(random.int(2, 20), () => `src/${word(random)}.c`, ' ')})`)}
message(STATUS "\${target0_OBJECTS}")
`;
}

export const UNRECORDED_PROGRAMS: readonly RealProgram[] = [
  program('ruby', 'orders.rb', ruby, (path) => [path]),
  program('vim', 'edit.vim', vim, (path) => ['-N', '-u', 'NONE', '-i', 'NONE', '-n', '-es', '-S', path]),
  program('m4', 'pages.m4', m4, (path) => [path]),
  // This builds the parser's tables, and stops before it would start m4 to write them out.
  program('bison', 'language.y', bison, (path) => ['-fsyntax-only', path]),
  program('nasm', 'routines.asm', nasm, (path) => ['-f', 'elf64', '-o', `${path}.o`, path]),
  program('troff', 'book.tr', troff, (path) => ['-Tutf8', path]),
  program('bc', 'series.bc', bc, (path) => ['-lq', path]),
  program('cmake', 'targets.cmake', cmake, (path) => ['-P', path]),
];

/** The Debian packages that have them. */
export const UNRECORDED_PACKAGES = ['ruby', 'vim', 'm4', 'bison', 'nasm', 'groff-base', 'bc', 'cmake'];
