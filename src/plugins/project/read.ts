import { basename, resolve } from 'node:path';
import { readElf } from '../../native/elf.ts';
import { libraryReading } from '../libraries/library.ts';
import type { Reading } from '../reading/reading.ts';
import { hostChoicesOf } from '../spec/options.ts';
import { type Subject, sourceReadingOf } from '../spec/subject.ts';
import type { ProjectBuild } from './build.ts';

const SANITIZER_CALL = /^__(hwa|[atm])san_/;

async function builtLibraryReading(path: string, { spec }: Subject): Promise<Reading> {
  const reading = await libraryReading(path, hostChoicesOf(spec).names);
  const isSanitized = [...(readElf(path)?.imports ?? [])].some((name) => SANITIZER_CALL.test(name));
  const doubt = isSanitized ? 'It was built with a sanitizer, which the runner lacks.' : reading.doubt;
  return { ...reading, doubt, isPicked: true };
}

/** Each library that a project's build made, and then its sources with the build's flags and generated headers. */
export function readingsOfBuild(
  subject: Subject,
  { system, tree, libraries, flags, hash }: ProjectBuild,
): { readonly label: string; read(): Promise<Reading> }[] {
  const { spec } = subject;
  const way = (label: string, read: () => Promise<Reading>) => ({
    label,
    async read(): Promise<Reading> {
      const { found, ...rest } = await read();
      const remarks = [`This is ${label}.`, ...(found.remarks ?? [])];
      const own = { path: resolve(spec.target), contentHash: hash, isOwnBuild: true };
      return { ...rest, found: { ...found, ...own, remarks } };
    },
  });
  // Neither macros nor a sanitizer would reach a library.
  const takesLibrary = subject.flags.length === 0 && !spec.options.has('define');
  return [
    ...(takesLibrary ? libraries : []).map((path) =>
      way(`${basename(path)}, from its own build (${system})`, () => builtLibraryReading(path, subject)),
    ),
    way(`its sources, with the flags of its own build (${system})`, () =>
      sourceReadingOf(subject, { paths: [tree], flags }),
    ),
  ];
}
