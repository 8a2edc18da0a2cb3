import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { cached } from '../native/cache.ts';
import { causeOf, InputError } from '../support/errors.ts';
import { makeFolder } from '../support/files.ts';
import { decodeText, detectEncoding, readText } from '../support/text.ts';
import { MiB } from '../support/units.ts';

export const SOURCE_FILE = /\.(c|cc|cpp|cxx|c\+\+)$/;
const HEADER_FILE = /\.(h|hh|hpp|hxx|inc|inl)$/;
/** Programs that use the allocator, and what a build leaves behind. */
const OTHER_FOLDER =
  /^(\..*|node_modules|build|cmake-build-.*|out|target|tests?|examples?|bench|benchmarks?|docs?|reproducers)$/i;
const MAX_FILES = 2000;
const MAX_FILE_BYTES = 32 * MiB;

/** A user's sources, as the compiler can read them. */
export interface SourceSet {
  readonly sources: readonly string[];
  readonly includeFlags: readonly string[];
  /** The text of each source and of the headers that they include, with line endings made plain. */
  readonly texts: readonly string[];
}

function walk(folder: string, found: string[], root: string): string[] {
  for (const entry of readdirSync(folder, { withFileTypes: true }).sort((a, b) =>
    a.name < b.name ? -1 : 1,
  )) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) {
      if (!OTHER_FOLDER.test(entry.name)) walk(path, found, root);
    } else if (!entry.name.startsWith('.') && (SOURCE_FILE.test(path) || HEADER_FILE.test(path))) {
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

/** Reads the files and whatever they include with quotes, and notes which were included. */
function readWithIncludes(files: readonly string[]): { texts: Map<string, string>; included: Set<string> } {
  const texts = new Map<string, string>();
  const included = new Set<string>();
  const queue = new Set(files);
  for (const file of queue) {
    const text = readText(file, MAX_FILE_BYTES).replace(/\r\n?/g, '\n');
    texts.set(file, text);
    for (const [, name = ''] of text.matchAll(/^[ \t]*#[ \t]*include[ \t]*"([^"\n]+)"/gm)) {
      const path = resolve(dirname(file), name);
      if (!statSync(path, { throwIfNoEntry: false })?.isFile()) continue;
      included.add(path);
      queue.add(path);
    }
  }
  return { texts, included };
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

/** The sources at some paths, each a file or a folder. */
export async function gatherSources(paths: readonly string[]): Promise<SourceSet> {
  const absolute = paths.map((path) => resolve(path));
  const folders = absolute.filter((path) => statSync(path).isDirectory());
  const files = absolute.flatMap((path) => (folders.includes(path) ? filesUnder(path) : [path]));
  const { texts, included } = readWithIncludes(files);
  const sources = files.filter((file) => SOURCE_FILE.test(file) && !included.has(file));
  if (sources.length === 0)
    throw new InputError(`${paths.join(', ')} holds no C or C++ source (.c, .cc, .cpp)`);

  const root = await readableRoot([...texts.keys()]);
  const headerFolders = [
    ...new Set(files.filter((file) => HEADER_FILE.test(file)).map((file) => dirname(file))),
  ];
  const publicFolders = folders.map((folder) => join(folder, 'include'));
  return {
    sources: sources.map((source) => join(root, source)),
    includeFlags: [
      // Quoted includes only, so that a project's own string.h can't hide the system's.
      ...[...folders, ...headerFolders].flatMap((folder) => ['-iquote', join(root, folder)]),
      ...[...publicFolders, ...headerFolders.filter((folder) => basename(folder) === 'include')].map(
        (folder) => `-I${join(root, folder)}`,
      ),
    ],
    texts: [...texts.values()],
  };
}
