/** `heapbench init --for`: writes the best adapter that heapbench can, for the user to finish. */
import { readElf } from '../../native/elf.ts';
import { InputError } from '../../support/errors.ts';
import { writeAtomically } from '../../support/files.ts';
import { SEEMS_TO_START } from '../build/clues.ts';
import { namesOf } from '../hosting/names.ts';
import { inShort } from '../reading/attempts.ts';
import { Search } from '../reading/search.ts';
import { SHARED_LIBRARY, type Subject } from '../spec/subject.ts';
import { draftsFor } from './drafts.ts';
import { type AdapterText, adapterFor, adapterPathFor } from './file.ts';
import { asQuestion, preamble } from './sketch.ts';

export interface Written {
  readonly path: string;
  /** How it calls the allocator, if it passed the handshake. */
  readonly summary?: string;
  readonly questions: readonly string[];
}

const MOST_LISTED = 12;

/** A library shows the names of its functions, though not how they are called. */
function exportsOf(target: string): string[] {
  const names = SHARED_LIBRARY.test(target) ? [...namesOf(readElf(target)?.functions ?? []).keys()] : [];
  const likely = names.filter((name) => /alloc|free/i.test(name) || SEEMS_TO_START.test(name));
  return likely.length > 0
    ? [`// It is linked with the library, which has ${likely.sort().slice(0, MOST_LISTED).join(', ')}.`]
    : [];
}

const blankFor = (target: string): AdapterText => ({
  ending: 'c',
  text: `${[...preamble([]), ...exportsOf(target)].join('\n')}
#include <stddef.h>

${asQuestion("Include the allocator's header, or declare its functions. For C++, end this file's name in .cpp.")}

void adapter_init(void) {
    ${asQuestion('Start it here. To be given memory, take (void *memory, size_t bytes), and add heap=SIZE above.')}
}

void *adapter_malloc(size_t size) {
    ${asQuestion('Return a block of that size, or NULL.')}
    return NULL;
}

void adapter_free(void *block) {
    ${asQuestion('Free the block. If it has no way to, delete this function.')}
}
`,
});

/** What went wrong with it becomes its question. */
function withQuestion({ ending, text }: AdapterText, question: string): AdapterText {
  return {
    ending,
    text: text.replace(/^\/\/ heapbench:.*\n/m, (line) => `${line}${asQuestion(question)}\n`),
  };
}

export async function writeAdapter(subject: Subject): Promise<Written> {
  const { target } = subject.spec;
  const existing = adapterFor(target);
  if (existing) throw new InputError(`${existing.path} is there already, so nothing was written.`);
  const search = new Search(subject);
  await search.throughDrafts();
  // Only its author can say whether a free that failed is a bug, so the adapter has it.
  const unfreed = search.draft?.withFree;
  const held = unfreed ? undefined : search.draft;
  const drafts = search.draft ? [unfreed ?? search.draft] : await draftsFor(subject);
  const missOf = (summary: string) => search.attempts.misses.find(({ label }) => label === summary);
  const [likeliest] = drafts;
  // If the likeliest has failed, what it lacks may be just what an untried one asks.
  const draft =
    drafts.find(
      ({ file, type, summary }) => file === likeliest?.file && type === likeliest.type && !missOf(summary),
    ) ?? likeliest;
  const miss = draft?.questions.length === 0 && draft !== held ? missOf(draft.summary) : undefined;
  const choice = unfreed
    ? ' If it frees no single block, or only the newest, delete the function that frees.'
    : '';
  const adapter =
    draft && miss
      ? withQuestion(draft, `As it stands, it fails: ${inShort(miss.message)}${choice}`)
      : (draft ?? blankFor(target));
  const path = adapterPathFor(target, adapter.ending);
  writeAtomically(path, adapter.text);
  return { path, summary: held?.summary, questions: adapterFor(target)?.questions ?? [] };
}
