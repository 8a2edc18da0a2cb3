import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, parse, relative, resolve } from 'node:path';
import { cached } from '../../native/cache.ts';
import { causeOf, InputError } from '../../support/errors.ts';
import { makeFolder } from '../../support/files.ts';
import { decodeText, detectEncoding, readText } from '../../support/text.ts';
import { MiB } from '../../support/units.ts';
import { implementationMacroIn, seemingDefinitions, seemsTest } from '../build/clues.ts';
import { angledFoldersOf } from './angled-includes.ts';

export const SOURCE_FILE = /\.(c|cc|cpp|cxx|c\+\+)$/;
export const HEADER_FILE = /\.(h|hh|hpp|hxx|inc|inl)$/;
/** The stem of a file that says how to call an allocator. It is built only when it is asked for. */
export const ADAPTER_NAME = 'heapbench-adapter';
/** Programs that use the allocator, and what a build leaves behind. */
const OTHER_FOLDER =
  /^(\..*|node_modules|build|cmake-build-.*|out|target|tests?|examples?|bench|benchmarks?|docs?|fuzz(ers?|ing)?|reproducers)$/i;
const MAX_FILES = 2000;
export const MAX_FILE_BYTES = 32 * MiB;

export interface SourceOptions {
  /** Folders of headers, which come before any that are found. */
  readonly includes?: readonly string[];
  /** The other options of its SPEC, as they were typed, for the commands that messages suggest. */
  readonly optionWords?: readonly string[];
  /** The path that the user gave, where the sources are a copy of it, or have an adapter added. */
  readonly shownAs?: string;
  /** Sources that are known not to be the allocator. */
  readonly without?: readonly string[];
  /** A source that only tests and programs include is compiled by itself too. */
  readonly takesFromDrivers?: boolean;
}

/** A user's sources, as the compiler can read them. */
export interface SourceSet {
  /** The paths as they were typed. */
  readonly what: string;
  /** The first folder, or the first file's. */
  readonly folder: string;
  readonly sources: readonly string[];
  /** The tests and programs that include a source which nothing else does. */
  readonly includingDrivers: readonly string[];
  readonly headers: readonly string[];
  readonly includeFlags: readonly string[];
  /** Those that the user chose, without the folders of headers that were found. */
  readonly ownFlags: readonly string[];
  /** The sources beside a file that was named alone. */
  neighbours(): readonly string[];
  /** The text of these files and of those that they include, with line endings made plain. */
  textsOf(files: readonly string[]): string[];
  seemsToDefine(source: string): ReadonlySet<string>;
  /** Its path within the folder. */
  nameOf(source: string): string;
  /** The SPEC that selects one file. */
  specFor(source: string): string;
  specWithIncludes(folders: readonly string[]): string;
}

function walk(folder: string, found: string[], root: string): string[] {
  for (const entry of readdirSync(folder, { withFileTypes: true }).sort((a, b) =>
    a.name < b.name ? -1 : 1,
  )) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) {
      if (!OTHER_FOLDER.test(entry.name)) walk(path, found, root);
    } else if (
      !entry.name.startsWith('.') &&
      !entry.name.includes(ADAPTER_NAME) &&
      (SOURCE_FILE.test(path) || HEADER_FILE.test(path))
    ) {
      if (found.push(path) > MAX_FILES) throw new InputError(`${root} has over ${MAX_FILES} source files`);
    }
  }
  return found;
}

export function filesUnder(folder: string): string[] {
  try {
    return walk(folder, [], folder);
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(`cannot read ${folder}: ${causeOf(error)}`);
  }
}

/** Reads the files and whatever they include with quotes, and notes which files include each. */
function readWithIncludes(files: readonly string[]): {
  texts: Map<string, string>;
  includers: Map<string, string[]>;
} {
  const texts = new Map<string, string>();
  const includers = new Map<string, string[]>();
  const queue = new Set(files);
  for (const file of queue) {
    const text = readText(file, MAX_FILE_BYTES).replace(/\r\n?/g, '\n');
    texts.set(file, text);
    for (const [, name = ''] of text.matchAll(/^[ \t]*#[ \t]*include[ \t]*"([^"\n]+)"/gm)) {
      const path = resolve(dirname(file), name);
      if (!statSync(path, { throwIfNoEntry: false })?.isFile()) continue;
      includers.set(path, [...(includers.get(path) ?? []), file]);
      queue.add(path);
    }
  }
  return { texts, includers };
}

/** Compilers can't read UTF-16, so such sources are compiled from UTF-8 copies. Gives the copies' root. */
async function readableRoot(files: readonly string[]): Promise<string> {
  const contents = files.map((file) => readFileSync(file));
  if (contents.every((content) => detectEncoding(content) === 'utf-8')) return '/';
  return cached('utf-8', [...files, ...contents], async (draft) => {
    contents.forEach((content, index) => {
      const copy = join(draft, relative('/', files[index] as string));
      makeFolder(dirname(copy));
      writeFileSync(copy, decodeText(content));
    });
  });
}

/** A library that is one header is compiled through a file that asks for its implementation. */
async function sourceForHeader(header: string, text: string): Promise<string> {
  const macro = implementationMacroIn(text);
  const source = `${macro ? `#define ${macro}\n` : ''}#include "${header}"\n`;
  const name = `${parse(header).name}.${header.endsWith('.h') ? 'c' : 'cc'}`;
  return join(
    await cached('header', [source], async (draft) => writeFileSync(join(draft, name), source)),
    name,
  );
}

const isProgram = (text = ''): boolean => seemingDefinitions(text).has('main');

/** The headers that are the allocator: one that was named, or one whose only users are programs. */
function headerLibraries(
  named: readonly string[],
  sources: readonly string[],
  texts: ReadonlyMap<string, string>,
): string[] {
  if (!sources.every((file) => isProgram(texts.get(file)))) return [];
  return [...texts]
    .filter(([file, text]) => HEADER_FILE.test(file) && (named.includes(file) || implementationMacroIn(text)))
    .map(([file]) => file);
}

function includeFlagsOf(
  folders: readonly string[],
  headers: readonly string[],
  texts: Iterable<string>,
): string[] {
  const headerFolders = [...new Set(headers.map((file) => dirname(file)))];
  const publicFolders = new Set([
    ...folders.map((folder) => join(folder, 'include')),
    ...headerFolders
      .flatMap((folder) => /^.*\/include(?=\/|$)/.exec(folder) ?? [])
      .filter((found) => folders.some((folder) => found.startsWith(folder))),
  ]);
  return [
    ...[...new Set([...folders, ...headerFolders])].flatMap((folder) => ['-iquote', folder]),
    // After the system's, so that a project's own string.h can't hide that. It also undoes -iquote, so it is kept to few.
    ...angledFoldersOf(headerFolders, texts)
      .filter((folder) => !publicFolders.has(folder))
      .flatMap((folder) => ['-idirafter', folder]),
    ...[...publicFolders].map((folder) => `-I${folder}`),
  ];
}

function neighboursOf(file: string): string[] {
  try {
    const entries = readdirSync(dirname(file), { withFileTypes: true });
    return entries
      .filter((entry) => entry.isFile() && SOURCE_FILE.test(entry.name) && !entry.name.includes(ADAPTER_NAME))
      .slice(0, MAX_FILES)
      .map(({ name }) => join(dirname(file), name));
  } catch {
    return [];
  }
}

/** The sources at some paths, each a file or a folder. */
export async function gatherSources(
  paths: readonly string[],
  {
    includes = [],
    optionWords = [],
    flags = [],
    shownAs,
    without = [],
    takesFromDrivers = false,
  }: SourceOptions & { readonly flags?: readonly string[] },
): Promise<SourceSet> {
  const what = shownAs ?? paths.join(', ');
  const absolute = paths.map((path) => resolve(path));
  const folders = absolute.filter((path) => statSync(path).isDirectory());
  const files = absolute.flatMap((path) => (folders.includes(path) ? filesUnder(path) : [path]));
  const { texts, includers } = readWithIncludes(files);
  const root = await readableRoot([...texts.keys()]);
  const readable = (path: string): string => join(root, path);
  const [first = ''] = absolute;
  const folder = folders.includes(first) ? first : dirname(first);
  const isDriver = (file: string): boolean =>
    !file.includes(ADAPTER_NAME) && (seemsTest(file, folder) || isProgram(texts.get(file)));
  const all = files.filter((file) => SOURCE_FILE.test(file));
  const inDrivers = all.filter((file) => includers.get(file)?.every(isDriver));
  const own = all.filter((file) => !includers.has(file) || (takesFromDrivers && inDrivers.includes(file)));
  const wrapped = headerLibraries(absolute, own, texts).map((file) =>
    sourceForHeader(readable(file), texts.get(file) ?? ''),
  );
  const sources = [...own.map(readable), ...(await Promise.all(wrapped))].filter(
    (source) => !without.includes(source),
  );
  if (sources.length === 0) throw new InputError(`${what} holds no C or C++ source (.c, .cc, .cpp)`);

  const headers = files.filter((file) => HEADER_FILE.test(file)).map(readable);
  const chosenFlags = includes.flatMap((path) => ['-iquote', resolve(path), `-I${resolve(path)}`]);
  const definitions = new Map<string, ReadonlySet<string>>();
  const textsOf = (some: readonly string[]): string[] => [...readWithIncludes(some).texts.values()];
  const specOf = (path: string, more: readonly string[]): string => {
    const words = [...optionWords, ...(more.length > 0 ? [`include=${more.join('+')}`] : [])];
    return words.length > 0 ? `${path}:${words.join(',')}` : path;
  };
  const nameOf = (source: string): string => relative(readable(folder), source);
  return {
    what,
    folder: readable(folder),
    sources,
    includingDrivers: inDrivers.flatMap((file) => includers.get(file) ?? []).map(readable),
    headers,
    includeFlags: [
      ...chosenFlags,
      ...includeFlagsOf([...new Set([...folders, folder])].map(readable), headers, texts.values()),
    ],
    ownFlags: [...flags, ...chosenFlags],
    neighbours: () => absolute.filter((path) => !folders.includes(path)).flatMap(neighboursOf),
    textsOf,
    seemsToDefine(source) {
      const found = definitions.get(source) ?? seemingDefinitions(readText(source, MAX_FILE_BYTES));
      definitions.set(source, found);
      return found;
    },
    nameOf,
    specFor: (source) => specOf(`${(shownAs ?? paths[0])?.replace(/\/+$/, '')}/${nameOf(source)}`, includes),
    specWithIncludes: (more) => specOf(shownAs ?? paths[0] ?? '', [...includes, ...more]),
  };
}
