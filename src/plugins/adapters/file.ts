/** An adapter: a short file that calls an allocator, under names that heapbench knows. */
import { existsSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, parse } from 'node:path';
import { cached } from '../../native/cache.ts';
import { readText } from '../../support/text.ts';
import { ADAPTER_NAME, MAX_FILE_BYTES } from '../sources/source-set.ts';
import { parseOptions, type Spec } from '../spec/spec.ts';

export const ADAPTER_ENDINGS = ['c', 'cpp', 'rs'] as const;
export type AdapterEnding = (typeof ADAPTER_ENDINGS)[number];

export interface AdapterText {
  readonly ending: AdapterEnding;
  readonly text: string;
}

export interface AdapterFile extends AdapterText {
  readonly path: string;
  /** From its `heapbench:` line. They are those of a SPEC. */
  readonly options: Spec['options'];
  /** What is still marked as open in it. */
  readonly questions: readonly string[];
  /** heapbench wrote it for itself, and the user has not seen it. */
  readonly isGuess: boolean;
}

export const QUESTION_MARK = 'TODO';

function parsed(path: string, { ending, text }: AdapterText, isGuess: boolean): AdapterFile {
  const words = /^[ \t]*\/\/[ \t]*heapbench:(.*)$/m.exec(text)?.[1]?.split(',') ?? [];
  const questions = [...text.matchAll(new RegExp(`// ${QUESTION_MARK}: *(.*)`, 'g'))].map(([, one = '']) =>
    one.trim(),
  );
  const options = parseOptions(words.map((word) => word.trim()).filter(Boolean));
  return { path, ending, text, options, questions, isGuess };
}

/** A file has an adapter of its own, since its neighbours may be other allocators. */
export const adapterPathFor = (target: string, ending: AdapterEnding): string =>
  statSync(target).isDirectory()
    ? join(target, `${ADAPTER_NAME}.${ending}`)
    : join(dirname(target), `${parse(target).name}.${ADAPTER_NAME}.${ending}`);

export function adapterFor(target: string): AdapterFile | undefined {
  const ending = ADAPTER_ENDINGS.find((one) => existsSync(adapterPathFor(target, one)));
  if (!ending) return undefined;
  const path = adapterPathFor(target, ending);
  return parsed(path, { ending, text: readText(path, MAX_FILE_BYTES) }, false);
}

export async function inCache(adapter: AdapterText): Promise<AdapterFile> {
  const name = `${ADAPTER_NAME}.${adapter.ending}`;
  const folder = await cached('adapter', [name, adapter.text], async (draft) =>
    writeFileSync(join(draft, name), adapter.text),
  );
  return parsed(join(folder, name), adapter, true);
}
