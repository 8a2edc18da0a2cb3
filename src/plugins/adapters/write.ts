/** `heapbench init --for`: writes the best adapter that heapbench can, for the user to finish. */
import { InputError } from '../../support/errors.ts';
import { writeAtomically } from '../../support/files.ts';
import { inShort } from '../reading/attempts.ts';
import { Search } from '../reading/search.ts';
import type { Subject } from '../subject.ts';
import { draftsFor } from './drafts.ts';
import { type AdapterText, adapterFor, adapterPathFor } from './file.ts';
import { asQuestion, preamble } from './sketch.ts';

export interface Written {
  readonly path: string;
  /** How it calls the allocator, if it passed the handshake. */
  readonly summary?: string;
  readonly questions: readonly string[];
}

const BLANK: AdapterText = {
  ending: 'c',
  text: `${preamble([]).join('\n')}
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
};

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
  const drafts = search.draft ? [search.draft] : await draftsFor(subject);
  const missOf = (summary: string) => search.attempts.misses.find(({ label }) => label === summary);
  const [draft] = drafts;
  const miss = draft && draft !== search.draft ? missOf(draft.summary) : undefined;
  const adapter =
    draft && miss
      ? withQuestion(draft, `As it stands, it fails: ${inShort(miss.message)}`)
      : (draft ?? BLANK);
  const path = adapterPathFor(target, adapter.ending);
  writeAtomically(path, adapter.text);
  return { path, summary: search.draft?.summary, questions: adapterFor(target)?.questions ?? [] };
}
