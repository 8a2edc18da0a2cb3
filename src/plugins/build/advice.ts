/** What to try when a user's sources don't build. */
import { existsSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { globSync } from 'tinyglobby';
import { compile, languageOf } from '../../native/compiler.ts';
import { asBuildError, BuildError } from '../../native/diagnostics.ts';
import type { InputError } from '../../support/errors.ts';
import { shellCommand } from '../../support/text.ts';
import type { SourceSet } from '../sources/source-set.ts';
import { seemsSpare } from './clues.ts';
import { NotBuilt } from './refusals.ts';
import { depthOf, leastBy } from './root.ts';

const MOST_LEVELS_UP = 3;
const MOST_LEVELS_DOWN = 7;
const MOST_HEADERS = 8;
const MOST_SYMBOLS_SHOWN = 4;

/** The folder and those above it, as far as its repository goes. */
function enclosing(folder: string, levels = MOST_LEVELS_UP): string[] {
  const parent = dirname(folder);
  const isTop =
    levels === 0 || existsSync(join(folder, '.git')) || ['/', homedir(), tmpdir()].includes(parent);
  return isTop ? [folder] : [folder, ...enclosing(parent, levels - 1)];
}

/** The nearest folder to include a header from. Of a project's ports and settings, the one for no particular board. */
function folderWith(header: string, source: string): string | undefined {
  for (const cwd of enclosing(dirname(source))) {
    const found = globSync(`**/${header.replace(/^.*\//, '').replace(/[^\w.-]/g, '?')}`, {
      cwd,
      deep: MOST_LEVELS_DOWN,
      ignore: ['**/node_modules/**'],
      followSymbolicLinks: false,
    }).filter((path) => `/${path}`.endsWith(`/${header}`));
    const [best] = leastBy(
      found.sort(),
      (path) => seemsSpare(join(cwd, path), cwd),
      (path) => !/template/i.test(path),
      (path) => !/posix|linux|host/i.test(path),
      depthOf,
    );
    if (best) return join(cwd, best.slice(0, -header.length));
  }
  return undefined;
}

/** Follows one missing header after another, until the preprocessor has them all or one is nowhere near. */
async function findIncludes(source: string, set: SourceSet): Promise<{ folders: string[]; lost?: string }> {
  const folders: string[] = [];
  while (folders.length < MOST_HEADERS) {
    // Not the folders that were found: among a project's ports, the first would win.
    const flags = [...set.ownFlags, ...folders.map((folder) => `-I${folder}`)];
    const error = await compile(languageOf(source), ['-E', ...flags, source], set.what).catch(asBuildError);
    const header = error instanceof BuildError && error.missingHeader;
    if (!header) break;
    const folder = folderWith(header, source);
    if (!folder) return { folders, lost: header };
    folders.push(folder);
  }
  return { folders };
}

export async function explainCompileError(
  error: BuildError,
  source: string,
  set: SourceSet,
): Promise<InputError> {
  const advise = (advice: string): InputError => new NotBuilt(`${error.message}\n${advice}`, source);
  if (!error.missingHeader)
    return advise(
      'If it needs a macro or a folder of headers, add :define=NAME or :include=FOLDER to its path.',
    );
  const { folders, lost } = await findIncludes(source, set);
  // A header that was found but can't be used, such as another platform's settings, is as good as none.
  if (lost || folders.length === 0) {
    const hasSubmodules = enclosing(dirname(source)).some((folder) =>
      existsSync(join(folder, '.gitmodules')),
    );
    const absent =
      lost && lost !== error.missingHeader
        ? `The ${error.missingHeader} that is near it needs ${lost}, which`
        : error.missingHeader;
    const add = hasSubmodules
      ? 'If it is in a submodule, run `git submodule update --init`. Otherwise add'
      : 'Add';
    return advise(
      `${absent} is not among its files. ${add} :include=FOLDER to the path, with the folder that has ${folders.length ? 'either' : 'it'}.`,
    );
  }
  const spec = set.specWithIncludes(folders.map((folder) => relative('.', folder) || '.'));
  return advise(
    `These folders have the headers that it needs:\n  ${shellCommand(['heapbench', 'run', '-a', spec])}`,
  );
}

export function explainLinkError(error: BuildError, set: SourceSet, root?: string): InputError {
  const { undefinedSymbols: symbols } = error;
  if (symbols.length === 0) return new NotBuilt(error.message, root);
  const more = symbols.length > MOST_SYMBOLS_SHOWN ? ` and ${symbols.length - MOST_SYMBOLS_SHOWN} more` : '';
  return new NotBuilt(
    `${set.what} does not link: none of its files defines ${symbols.slice(0, MOST_SYMBOLS_SHOWN).join(', ')}${more}.\n` +
      'Give the folder that holds all of its sources, or name a library under "flags" in a config file.',
    root,
  );
}
