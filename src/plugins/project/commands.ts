/** Learns the flags with which a project's own build compiles its allocator. */
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { languageOf } from '../../native/compiler.ts';
import { makeFolder } from '../../support/files.ts';
import { readText } from '../../support/text.ts';
import { seemingDefinitions, seemsAllocator, seemsTest } from '../build/clues.ts';
import { leastBy } from '../build/root.ts';
import { MAX_FILE_BYTES, SOURCE_FILE } from '../sources/source-set.ts';

interface Command {
  readonly folder: string;
  readonly words: readonly string[];
}

const COMPILERS = ['cc', 'gcc', 'clang', 'c++', 'g++', 'clang++'];
const NOTING = `#!/bin/sh
printf '%s\\0' "$PWD" "$@" > "$HEAPBENCH_NOTES/$$"
PATH=$HEAPBENCH_PATH exec "\${0##*/}" "$@"
`;
const WITH_PATH = /^(-I|-isystem|-iquote|-include)(.*)$/;
/** What decides whether code compiles, and what it means. Optimisation and warnings are heapbench's to choose. */
const KEPT = /^(-[DU].|-m(?!32$|llvm)|-f(no-)?(strict-aliasing|permissive|wrapv|rtti|ms-extensions)$)/;

/** Gives variables under which each run of a compiler is noted in `folder`. A Makefile may name its own, so they go on the path. */
export function notingCompilers(folder: string): NodeJS.ProcessEnv {
  const { PATH = '' } = process.env;
  const [programs, notes] = [join(folder, 'bin'), join(folder, 'notes')];
  [programs, notes].forEach(makeFolder);
  for (const name of COMPILERS)
    if (PATH.split(delimiter).some((place) => existsSync(join(place, name))))
      writeFileSync(join(programs, name), NOTING, { mode: 0o755 });
  return { PATH: `${programs}${delimiter}${PATH}`, HEAPBENCH_PATH: PATH, HEAPBENCH_NOTES: notes };
}

const notedIn = (folder: string): Command[] =>
  readdirSync(join(folder, 'notes')).map((name) => {
    const [own = '', ...words] = readFileSync(join(folder, 'notes', name), 'utf8').split('\0');
    return { folder: own, words };
  });

const shellWords = (line: string): string[] =>
  [...line.matchAll(/(?:\\.|"(?:\\.|[^"\\])*"|'[^']*'|[^\s"'\\])+/g)].map(([word]) =>
    word.replace(/\\(.)|'([^']*)'|"/g, '$1$2'),
  );

/** CMake and Meson list their commands, those that were not run too. */
function listedIn(path: string): Command[] {
  const entries = JSON.parse(readFileSync(path, 'utf8')) as { directory: string; command: string }[];
  return entries.map(({ directory, command }) => ({ folder: directory, words: shellWords(command) }));
}

function flagsOf({ folder, words }: Command, keepsDialect: boolean): string[] {
  return words.flatMap((word, index) => {
    const [, option, path] = WITH_PATH.exec(word) ?? [];
    if (option) return [option, resolve(folder, path || (words[index + 1] ?? ''))];
    if (word === '-D') return `-D${words[index + 1]}`;
    return KEPT.test(word) || (keepsDialect && word.startsWith('-std=')) ? word : [];
  });
}

/** Those of the source in `tree` that is likeliest to be the allocator. */
export function allocatorFlags(tree: string, notes: string, list: string): string[] {
  const compiled = (existsSync(list) ? listedIn(list) : notedIn(notes)).flatMap((command) =>
    command.words
      .filter((word) => SOURCE_FILE.test(word))
      .map((word) => ({ command, source: resolve(command.folder, word) }))
      .filter(({ source }) => existsSync(source)),
  );
  const [best] = leastBy(
    compiled.sort((a, b) => a.source.localeCompare(b.source)),
    ({ source }) => seemsTest(source, tree),
    ({ source }) => ![...seemingDefinitions(readText(source, MAX_FILE_BYTES))].some(seemsAllocator),
  );
  const languages = new Set(compiled.map(({ source }) => languageOf(source)));
  return best ? flagsOf(best.command, languages.size === 1) : [];
}
