import { existsSync, readdirSync } from 'node:fs';
import { machine } from 'node:os';
import { join } from 'node:path';
import { readElf } from '../../native/elf.ts';
import type { Found } from '../../runner/plugin.ts';
import { mappingsOf } from '../../runner/process/proc.ts';
import type { Symbols } from '../../schema/functions.ts';
import { InputError } from '../../support/errors.ts';
import { libraryReading } from './library.ts';

export interface Production {
  readonly name: string;
  readonly summary: string;
  /** A name that brings it in on any release, for a machine that lacks it. */
  readonly debianPackage: string;
  readonly files: readonly string[];
}

export const PRODUCTION: readonly Production[] = [
  {
    name: 'jemalloc',
    summary: 'Arenas, thread caches and timed decay',
    debianPackage: 'libjemalloc2',
    files: ['libjemalloc.so.2'],
  },
  {
    name: 'mimalloc',
    summary: 'Free lists sharded by page, from Microsoft Research',
    debianPackage: 'libmimalloc-dev',
    files: ['libmimalloc.so.2', 'libmimalloc.so.3'],
  },
  {
    name: 'tcmalloc',
    summary: 'Thread caches over a central page heap, from gperftools',
    debianPackage: 'libtcmalloc-minimal4',
    files: ['libtcmalloc_minimal.so.4'],
  },
  {
    name: 'tbbmalloc',
    summary: "oneTBB's scalable allocator",
    debianPackage: 'libtbbmalloc2',
    files: ['libtbbmalloc_proxy.so.2'],
  },
  {
    name: 'scudo',
    summary: "LLVM's hardened allocator",
    debianPackage: 'libclang-rt-dev',
    files: [`libclang_rt.scudo_standalone-${machine()}.so`, 'libclang_rt.scudo_standalone.so'],
  },
];

function subfolders(folder: string, startingWith = ''): string[] {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { withFileTypes: true })
    .filter((entry) => !entry.isFile() && entry.name.startsWith(startingWith))
    .map((entry) => join(folder, entry.name))
    .sort((a, b) => b.localeCompare(a, 'en', { numeric: true }));
}

function libraryFolders(): string[] {
  const clangRuntimes = [
    ...subfolders('/usr/lib', 'llvm-').map((llvm) => join(llvm, 'lib/clang')),
    '/usr/lib/clang',
  ]
    .flatMap((clang) => subfolders(clang))
    .flatMap((release) => subfolders(join(release, 'lib')));
  const standard = [
    `/usr/lib/${machine()}-linux-gnu`,
    '/usr/lib64',
    '/usr/lib',
    '/usr/local/lib',
    '/usr/local/lib64',
  ];
  return [...(process.env.LD_LIBRARY_PATH?.split(':').filter(Boolean) ?? []), ...standard, ...clangRuntimes];
}

export function locate({ files }: Production): string | undefined {
  return libraryFolders()
    .flatMap((folder) => files.map((file) => join(folder, file)))
    .find((path) => existsSync(path));
}

export async function installedPlugin(production: Production): Promise<Found> {
  const path = locate(production);
  if (!path) {
    throw new InputError(
      `${production.name} is not installed. On Debian: apt-get install ${production.debianPackage}. Or give the path to its library.`,
    );
  }
  return { ...(await libraryReading(path)).found, origin: 'installed', threadSafe: true };
}

const ownLibrary = (file: RegExp): string =>
  mappingsOf(process.pid).find(({ name }) => file.test(name))?.name ?? '';

export const dynamicLinkerPath = (): string => ownLibrary(/\/ld-[^/]*\.so[.\d]*$/);
let ownLibc: string | undefined;

function libcPath(): string {
  ownLibc ??= ownLibrary(/\/libc(-[\d.]+)?\.so[.\d]*$/);
  return ownLibc;
}

/** The file that has a native allocator's code. */
export const libraryOf = ({ load }: Pick<Found, 'load'>): string => load.library ?? libcPath();

/** The C library's malloc. It has C23's sized frees from glibc 2.43. */
export function systemPlugin(libc = libcPath()): Found {
  const functions = libc ? readElf(libc)?.functions : undefined;
  const ifPresent = (name: string): Symbols => (functions?.has(name) ? { [name]: name } : {});
  return {
    origin: 'system',
    threadSafe: true,
    load: {
      mode: 'libc',
      symbols: {
        malloc: 'malloc',
        free: 'free',
        realloc: 'realloc',
        calloc: 'calloc',
        memalign: 'memalign',
        aligned_alloc: 'aligned_alloc',
        posix_memalign: 'posix_memalign',
        usable_size: 'malloc_usable_size',
        realloc_array: 'reallocarray',
        ...ifPresent('free_sized'),
      },
      extras: { valloc: 'valloc', pvalloc: 'pvalloc', ...ifPresent('free_aligned_sized') },
    },
  };
}

/** The same as `system`, except under a program that brings its own allocator. */
export function glibcPlugin(): Found {
  const system = systemPlugin();
  return { ...system, load: { ...system.load, ahead: libcPath() } };
}
