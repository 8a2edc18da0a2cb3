// Made-up C of the usual kinds: records, lists, hash tables, parsers and arithmetic on arrays.
import type { Random } from '../../src/support/random.ts';
import { times, word, words } from './text.ts';

const C_HEADERS = ['ctype', 'errno', 'stdint', 'stdio', 'stdlib', 'string']
  .map((name) => `#include <${name}.h>`)
  .join('\n');

interface Struct {
  readonly name: string;
  readonly fields: readonly string[];
}

function expression(random: Random, terms: readonly string[], depth: number): string {
  if (depth === 0) return random.chance(0.7) ? random.pick(terms) : String(random.int(1, 99));
  const side = (): string => expression(random, terms, random.int(0, depth - 1));
  return `(${side()} ${random.pick(['+', '-', '*', '&', '^'])} ${side()})`;
}

type Definition = (struct: Struct, random: Random) => string;

const find: Definition = (
  { name },
  random,
) => `struct ${name} *${name}_find(struct ${name} **buckets, const char *key) {
  uint32_t hash = ${random.int(1000, 9999)};
  for (const char *at = key; *at; at++) hash = hash * ${random.pick([31, 33, 131])} + (unsigned char)*at;
  for (struct ${name} *item = buckets[hash % ${random.int(50, 500)}]; item; item = item->next)
    if (strcmp(item->key, key) == 0) return item;
  return NULL;
}`;

const parse: Definition = ({ name, fields }) => `int ${name}_parse(struct ${name} *item, const char *line) {
  char *end;
  while (isspace((unsigned char)*line)) line++;
  switch (*line) {
${times(fields.length, (n) => `  case '${n}':\n    item->${fields[n]} = strtol(line + 1, &end, 10);\n    break;`)}
  default:
    return -EINVAL;
  }
  return *end == '\\0' ? 0 : -ERANGE;
}`;

const insert: Definition = ({
  name,
  fields: [order],
}) => `int ${name}_insert(struct ${name} **list, const char *key, long rank) {
  struct ${name} *item = calloc(1, sizeof *item);
  if (!item) return -ENOMEM;
  snprintf(item->key, sizeof item->key, "%s", key);
  item->${order} = rank;
  while (*list && (*list)->${order} < rank) list = &(*list)->next;
  item->next = *list;
  *list = item;
  return 0;
}`;

const score: Definition = ({ name, fields }, random) => {
  const value = (): string => expression(random, ['total', ...fields.map((field) => `items[i].${field}`)], 2);
  const step = (): string =>
    random.chance(0.5)
      ? `    total += ${value()};`
      : `    if (${value()} > limit) {\n      items[i].${random.pick(fields)} = ${value()};\n      continue;\n    }`;
  return `long ${name}_score(struct ${name} *items, size_t count, long limit) {
  long total = 0;
  for (size_t i = 0; i < count; i++) {
${times(random.int(2, 6), step)}
  }
  return total;
}`;
};

const print: Definition = ({ name, fields }) => `void ${name}_print(FILE *out, const struct ${name} *item) {
  for (; item; item = item->next) {
${fields.map((field) => `    if (item->${field}) fprintf(out, "%s: ${field} is %ld\\n", item->key, item->${field});`).join('\n')}
  }
}`;

/** A struct and the functions that work on it. `number` keeps its names apart from other modules'. */
function cModule(random: Random, number: number): string {
  const name = `${word(random)}${number}`;
  const fields = Array.from({ length: random.int(3, 8) }, (_, n) => `${word(random)}_${n}`);
  const members = fields.map((field) => `  long ${field};`).join('\n');
  return [
    `struct ${name} {\n  struct ${name} *next;\n  char key[${8 * random.int(2, 8)}];\n${members}\n};`,
    ...random.shuffled([find, parse, insert, score, print]).map((define) => define({ name, fields }, random)),
  ]
    .map((part) => `/* ${words(random, random.int(3, 12))} */\n${part}\n`)
    .join('\n');
}

export const cFile = (random: Random, modules: number): string =>
  `${C_HEADERS}\n\n${times(modules, (number) => cModule(random, number))}`;

/** A bytecode interpreter's loop: one long function, as most real programs have a few of. */
export function cInterpreter(random: Random, opcodes: number): string {
  const value = (): string => expression(random, ['top[0]', 'top[-1]', 'locals[code[at]]', 'steps'], 2);
  const actions = [
    () => `top[1] = ${value()};\n      top++;`,
    () => `locals[code[at++]] = ${value()};`,
    () => `if (${value()} > 0) at = code[at];\n      top--;`,
    () => `if (fprintf(out, "${word(random)} %ld\\n", (long)${value()}) < 0) return -errno;`,
  ];
  return `long interpret(const uint8_t *code, long *top, long *locals, FILE *out) {
  for (long at = 0, steps = 0;; steps++) {
    switch (code[at++]) {
${times(opcodes, (opcode) => `    case ${opcode}:\n      ${random.pick(actions)()}\n      break;`)}
    default:
      return *top;
    }
  }
}
`;
}
