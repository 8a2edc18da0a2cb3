import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { cached } from '../../native/cache.ts';
import { compile, findCompiler, type Language, languageOf } from '../../native/compiler.ts';
import { asBuildError, BuildError } from '../../native/diagnostics.ts';
import { type Elf, readElf } from '../../native/elf.ts';
import { readSignatures, type Signatures } from '../../native/signatures.ts';
import { InputError } from '../../support/errors.ts';
import { type Names, namesOf } from '../hosting/names.ts';

/** One compiled source. */
export interface Unit {
  readonly source: string;
  readonly flags: readonly string[];
  readonly object: string;
  readonly elf: Elf;
  /** For an object from another language. Otherwise they are read from its debug information. */
  readonly signatures?: Signatures;
}

export const namesIn = (units: readonly Unit[]): Names =>
  namesOf(units.flatMap(({ elf }) => [...elf.functions]));

/** Defined as empty, which is how sources define it, so that theirs is no redefinition. */
export const GNU_SOURCE = '-D_GNU_SOURCE=';

/** An undeclared `sbrk` would return a truncated pointer, and the crash would be blamed on the allocator's logic. */
const C_FLAGS = ['-Werror=implicit-function-declaration'];

async function compileWith(source: string, flags: readonly string[], what: string): Promise<Unit> {
  const language = languageOf(source);
  const args = [...(language === 'c' ? C_FLAGS : []), ...flags, source];
  // The preprocessed text covers every header, wherever it lives.
  const key = [
    (await findCompiler(language)).identity,
    ...args,
    await compile(language, ['-E', ...args], what),
  ];
  const folder = await cached(basename(source), key, async (draft) => {
    await compile(language, ['-c', ...args, '-o', join(draft, 'unit.o')], what);
  });
  const object = join(folder, 'unit.o');
  const elf = readElf(object);
  if (!elf)
    throw new InputError(`${what}: the compiler did not produce an object file; is -flto among the flags?`);
  return { source, flags, object, elf };
}

/** The headers of macOS and Windows bring these in with others, and code from there may never name them. */
const LEAKED_IN_C = ['stdarg.h', 'stdint.h', 'stddef.h', 'sys/types.h'];
const LEAKED_HEADERS = {
  c: LEAKED_IN_C,
  'c++': [
    ...LEAKED_IN_C,
    'cstring',
    'cstdlib',
    'cstdint',
    'cassert',
    'algorithm',
    'limits',
    'memory',
    'stdexcept',
    'utility',
  ],
};

/**
 * gcc 14 and clang 16 made errors of what old C does freely, and gcc 15 made `bool` a keyword
 * (https://gcc.gnu.org/gcc-14/porting_to.html, and gcc-15). Compilers pass over a `-Wno-` that they don't know.
 */
const OLD_C = [
  '-std=gnu17',
  ...['int-conversion', 'incompatible-pointer-types', 'incompatible-function-pointer-types', 'implicit-int']
    .concat('return-mismatch', 'return-type', 'declaration-missing-parameter-type')
    .map((warning) => `-Wno-${warning}`),
];

/** Code that has an `mremap` or a `strchrnul` of its own compiles only without `_GNU_SOURCE`. */
function otherWays(language: Language): string[][] {
  const leaked = LEAKED_HEADERS[language].flatMap((header) => ['-include', header]);
  const dialects = language === 'c' ? [OLD_C] : [['-std=gnu++20'], ['-std=gnu++14', '-fpermissive']];
  const [first = []] = dialects;
  return [[GNU_SOURCE, ...first], first, ...dialects.map((dialect) => [GNU_SOURCE, ...leaked, ...dialect])];
}

/** Gives the error of the first way, if none works. */
export async function compileUnit(
  source: string,
  flags: readonly string[],
  what: string,
): Promise<Unit | BuildError> {
  const first = await compileWith(source, [GNU_SOURCE, ...flags], what).catch(asBuildError);
  if (!(first instanceof BuildError) || first.missingHeader) return first;
  for (const other of otherWays(languageOf(source)).map((way) => [...way, ...flags])) {
    const unit = await compileWith(source, other, what).catch(asBuildError);
    if (!(unit instanceof BuildError)) return unit;
  }
  return first;
}

export async function signaturesOf({ object, elf, signatures }: Unit): Promise<Signatures> {
  if (signatures) return signatures;
  const folder = await cached('signatures', [readFileSync(object)], async (draft) => {
    writeFileSync(
      join(draft, 'signatures.json'),
      JSON.stringify(await readSignatures(object, elf.functions)),
    );
  });
  return JSON.parse(readFileSync(join(folder, 'signatures.json'), 'utf8')) as Signatures;
}
