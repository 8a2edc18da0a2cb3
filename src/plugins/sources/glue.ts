import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { INCLUDE_FOLDER } from '../../native/build.ts';
import { cached } from '../../native/cache.ts';
import { compile, findCompiler } from '../../native/compiler.ts';
import type { Glued } from '../../runner/plugin.ts';
import type { Symbols } from '../../schema/functions.ts';

export const GLUE_TABLE = 'heapbench_table';
export const GLUE_POSIX_MEMALIGN = 'heapbench_exported_posix_memalign';

/** The C that gives functions with C's own signatures a table. */
function tableSource({ posix_memalign: posixMemalign, ...members }: Symbols): string {
  return [
    '#include "allocator.h"',
    ...Object.entries(members).map(
      ([member, symbol]) => `extern void user_${member}(void) __asm__("${symbol}");`,
    ),
    'static allocator_t table = {',
    ...Object.keys(members).map((member) => `    .${member} = (__typeof__(table.${member}))user_${member},`),
    '};',
    `allocator_t *${GLUE_TABLE}(void) { return &table; }`,
    ...(posixMemalign
      ? [
          `extern int user_posix_memalign(void **, size_t, size_t) __asm__("${posixMemalign}");`,
          `int ${GLUE_POSIX_MEMALIGN}(void **p, size_t a, size_t n) { return user_posix_memalign(p, a, n); }`,
        ]
      : []),
    '',
  ].join('\n');
}

/** Without debug information, so that a crash is placed in the user's code. */
async function objectOf(source: string, what: string): Promise<string> {
  const folder = await cached('glue', [(await findCompiler()).identity, source], async (draft) => {
    writeFileSync(join(draft, 'glue.c'), source);
    const flags = ['-O2', '-w', '-fPIC', '-fno-builtin', `-I${INCLUDE_FOLDER}`];
    await compile('c', [...flags, '-c', join(draft, 'glue.c'), '-o', join(draft, 'glue.o')], what);
  });
  return join(folder, 'glue.o');
}

export const glueObjects = ({ source, symbols }: Glued, what: string): Promise<string[]> =>
  Promise.all([source, tableSource(symbols)].map((text) => objectOf(text, what)));
