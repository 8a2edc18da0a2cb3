/** Builds an allocator with its adapter. */
import { realpathSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { buildProject } from '../project/build.ts';
import type { Reading } from '../reading/reading.ts';
import { objectReading } from '../sources/sources.ts';
import { applyOptions, checkOptions, hostChoicesOf, SOURCE_OPTIONS } from '../spec/options.ts';
import { listOf, movedSpec, type Spec } from '../spec/spec.ts';
import { folderOf, SHARED_LIBRARY, type Subject, sourceReadingOf } from '../spec/subject.ts';
import { type AdapterFile, inCache } from './file.ts';
import { buildWithCrate } from './rust/build.ts';

/** The SPEC's own options come first. Folders in the adapter's are counted from the allocator's. */
function withOptionsOf({ path, options }: AdapterFile, spec: Spec): Spec {
  checkOptions({ ...spec, target: path, options }, SOURCE_OPTIONS);
  const own = movedSpec({ ...spec, options }, (folder) => resolve(folderOf(spec.target), folder));
  return { ...spec, options: new Map([...own.options, ...spec.options]) };
}

async function build(subject: Subject, adapter: AdapterFile): Promise<Reading> {
  const { spec } = subject;
  if (adapter.ending === 'rs') {
    const { unit, hash } = await buildWithCrate(spec.target, adapter.text, listOf(spec, 'features'));
    const reading = await objectReading(unit, spec.target, hostChoicesOf(spec));
    // A `static` must be Sync, but a crate that is meant for one thread only says so.
    const found = { ...reading.found, path: resolve(spec.target), contentHash: hash, threadSafe: true };
    return { ...reading, found, isSafetyGuessed: true };
  }
  if (SHARED_LIBRARY.test(spec.target)) {
    const library = realpathSync(spec.target);
    const libraries = [library, '-Xlinker', '-rpath', '-Xlinker', dirname(library)];
    return sourceReadingOf(subject, { paths: [adapter.path], adapter: adapter.path, libraries });
  }
  if (!spec.options.has('build'))
    return sourceReadingOf(subject, { paths: [spec.target, adapter.path], adapter: adapter.path });
  const { tree, flags } = await buildProject(spec.target);
  // Where it lies, it would include the headers beside it, and not those of the copy.
  const { path } = await inCache(adapter);
  return sourceReadingOf(subject, { paths: [tree, path], adapter: path, flags });
}

export async function adapterReading(subject: Subject, adapter: AdapterFile): Promise<Reading> {
  const spec = withOptionsOf(adapter, subject.spec);
  const { found, ...reading } = await build({ ...subject, spec }, adapter);
  const { isGuess, questions, path } = adapter;
  const open = questions.length > 0 ? `${path} has open questions: ${questions.join(' ')}` : undefined;
  const remarks = [...(isGuess ? [] : [`It is called through ${path}.`]), ...(found.remarks ?? [])];
  return {
    ...reading,
    found: applyOptions(
      { ...found, remarks, assumptions: isGuess ? [] : [open ?? `It was called as ${path} says.`] },
      spec,
    ),
    isGuess: isGuess || open !== undefined,
    doubt: open,
  };
}
