/** Adapters that heapbench can write for some code, the likeliest first. */
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { InputError } from '../../support/errors.ts';
import { didYouMean } from '../../support/suggest.ts';
import { readText } from '../../support/text.ts';
import { seemsSpare, seemsTest } from '../build/clues.ts';
import { depthOf, leastBy } from '../build/root.ts';
import { filesUnder, HEADER_FILE, MAX_FILE_BYTES } from '../sources/source-set.ts';
import { folderOf, SHARED_LIBRARY, type Subject } from '../spec/subject.ts';
import { type ClassSketch, classSketches } from './classes.ts';
import { type Declarations, declarationsIn } from './declarations.ts';
import type { AdapterText } from './file.ts';
import { type FunctionSketch, functionSketches } from './functions.ts';
import { isRust } from './rust/crate.ts';
import { rustDrafts } from './rust/drafts.ts';
import { adapterFrom } from './sketch.ts';

export interface Draft extends AdapterText {
  /** Finishes `It is called as`. */
  readonly summary: string;
  /** The file that declares the function which allocates. */
  readonly file: string;
  /** Its class, or its type in Rust. */
  readonly type?: string;
  /** With any, it is of use only to someone who can answer them. */
  readonly questions: readonly string[];
  /** The name of the function that frees. */
  readonly release?: string;
  /** The language says how a block is freed, so that is no part of the guess. */
  readonly isFreeStandard?: boolean;
  /** The same, with the function that frees, which this one leaves out. */
  readonly withFree?: Draft;
}

type Parsed = Declarations & { readonly text: string };

const CPP_FILE = /\.(cc|cpp|cxx|c\+\+|hh|hpp|hxx)$/;

/** Headers first, since they say what is public. */
function parsedFiles(target: string): Map<string, Parsed> {
  const folder = folderOf(target);
  const files = statSync(target).isDirectory()
    ? filesUnder(folder).filter((path) => !seemsTest(path, folder) && !seemsSpare(path, folder))
    : [resolve(target)];
  const rankOf = (path: string): number => depthOf(path) + (HEADER_FILE.test(path) ? 0 : 100);
  return new Map(
    files
      .sort((a, b) => rankOf(a) - rankOf(b))
      .map((path) => {
        const text = readText(path, MAX_FILE_BYTES).replace(/\r\n?/g, '\n');
        const found = declarationsIn(text, path);
        return [path, { ...found, text, isCpp: found.isCpp || CPP_FILE.test(path) }];
      }),
  );
}

function summaryOf({ start, allocate, release }: FunctionSketch, type?: string): string {
  const starters = start.map(({ call }) => call.callee.name).slice(type ? 1 : 0);
  const pair = `${type ? `${type}::` : ''}${allocate.callee.name} ${release ? `and ${release.callee.name}` : 'with no free'}`;
  return starters.length > 0 ? `${pair}, after ${starters.join(' and ')}` : pair;
}

function draftsInC(target: string): Draft[] {
  const parsed = parsedFiles(target);
  const all = [...parsed.values()];
  const hasCppSources =
    [...parsed.keys()].some((path) => CPP_FILE.test(path)) &&
    ![...parsed.keys()].some((path) => path.endsWith('.c'));
  const pointerTypes = all.flatMap((one) => one.pointerTypes);
  const draftOf = (sketch: FunctionSketch & Partial<ClassSketch>, file: string, type?: string): Draft => {
    const calls = [sketch.allocate, sketch.release ?? [], sketch.start.map(({ call }) => call)].flat();
    const files = type ? [file] : [...new Set(calls.map(({ callee }) => callee.file))];
    // A source brings its own headers.
    const sources = files.filter((path) => !HEADER_FILE.test(path));
    const includes = new Map(
      (sources.length > 0 ? sources : files).map((path) => [path, parsed.get(path)?.text ?? '']),
    );
    const isCpp = type !== undefined || hasCppSources || files.some((path) => parsed.get(path)?.isCpp);
    const adapter = adapterFrom({ ...sketch, includes, isCpp, pointerTypes }, folderOf(target));
    const { isFreeStandard } = sketch;
    const withFree = sketch.withFree && draftOf(sketch.withFree, file, type);
    return {
      ...adapter,
      summary: summaryOf(sketch, type),
      file,
      type,
      release: sketch.release?.callee.name,
      isFreeStandard,
      withFree,
    };
  };
  // A source's static functions are its helpers, and a header's are what it offers.
  const offered = all
    .flatMap(({ functions }) => functions)
    .filter(({ isStatic, file }) => !isStatic || HEADER_FILE.test(file));
  // A header that defines functions outright can be in only one file, so the source that includes it is taken whole.
  const singleUse = new Set(
    offered.flatMap(({ file, hasBody, isStatic }) =>
      hasBody && !isStatic && HEADER_FILE.test(file) && !parsed.get(file)?.isCpp ? file : [],
    ),
  );
  offered.sort(
    (a, b) => Number(singleUse.has(a.file) && !a.hasBody) - Number(singleUse.has(b.file) && !b.hasBody),
  );
  const functions = offered.filter(
    ({ name }, index) => offered.findIndex((other) => other.name === name) === index,
  );
  const sketches = [
    ...classSketches(all.flatMap(({ classes }) => classes)).map((sketch) => ({
      sketch,
      file: sketch.owner.file,
      type: sketch.owner.name,
    })),
    ...functionSketches(functions).map((sketch) => ({
      sketch,
      file: sketch.allocate.callee.file,
      type: undefined,
    })),
  ];
  // A demo's wrappers around the allocator, or around malloc, are not the allocator.
  const isProgram = (file: string): boolean =>
    Boolean(parsed.get(file)?.functions.some(({ name }) => name === 'main'));
  return [...leastBy(sketches, ({ file }) => isProgram(file))]
    .sort((a, b) => Number(!a.sketch.release) - Number(!b.sketch.release))
    .map(({ sketch, file, type }) => draftOf(sketch, file, type));
}

export async function draftsFor({ spec: { target, options } }: Subject): Promise<Draft[]> {
  if (SHARED_LIBRARY.test(target)) return [];
  const drafts = isRust(target) ? rustDrafts(target) : draftsInC(target);
  const distinct = [...new Map(drafts.map((draft) => [draft.text, draft])).values()];
  const wanted = options.get('class');
  if (wanted === undefined) return distinct;
  const chosen = distinct.filter(({ type }) => `::${type}`.endsWith(`::${wanted}`));
  if (chosen.length > 0) return chosen;
  const types = distinct.flatMap(({ type }) => type ?? []);
  throw new InputError(`${target} has no class ${wanted} that allocates.${didYouMean(wanted, types)}`);
}
