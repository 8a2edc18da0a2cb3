/** From a path to the first reading of it that holds. */
import { statSync } from 'node:fs';
import { relative } from 'node:path';
import type { Found } from '../../runner/plugin.ts';
import type { InputError } from '../../support/errors.ts';
import { requireTool } from '../../support/processes.ts';
import { shellCommand } from '../../support/text.ts';
import { type Draft, draftsFor } from '../adapters/drafts.ts';
import { type AdapterFile, adapterFor, inCache } from '../adapters/file.ts';
import { adapterReading } from '../adapters/read.ts';
import { implementsTrait, isRust } from '../adapters/rust/crate.ts';
import { NotBuilt, SeveralAllocators } from '../build/refusals.ts';
import { libraryReading } from '../libraries/library.ts';
import { buildProject, type ProjectBuild } from '../project/build.ts';
import { readingsOfBuild } from '../project/read.ts';
import { buildSystemIn } from '../project/systems.ts';
import { applyOptions, hostChoicesOf } from '../spec/options.ts';
import { SHARED_LIBRARY, type Subject, sourceReadingOf } from '../spec/subject.ts';
import { Attempts, inShort, type Miss } from './attempts.ts';

/** Each costs a build. */
const MOST_DRAFTS = 12;
/** With one of these, the user has said which functions are meant. */
const NAMING_OPTIONS = ['malloc', 'free', 'prefix', 'init', 'check', 'bits'];

interface Held {
  readonly draft: Draft;
  readonly found: Found;
}

export class Search {
  readonly attempts: Attempts;
  /** The draft that held, if it came to drafts. */
  draft: Draft | undefined;
  private readonly subject: Subject;
  private readonly target: string;
  private readonly missesByText = new Map<string, Miss | undefined>();
  private build: ProjectBuild | undefined;

  constructor(subject: Subject) {
    this.subject = subject;
    this.target = subject.spec.target;
    this.attempts = new Attempts(this.target, subject.environment);
  }

  async find(): Promise<Found> {
    if (isRust(this.target)) requireTool('cargo', `${this.target} is written in Rust (https://rustup.rs)`);
    const adapter = adapterFor(this.target);
    if (!adapter) return (await this.withoutAdapter()) ?? this.refuse();
    const wayOut = `There is no verdict. Mend ${adapter.path}, or delete it to have heapbench find its own way.`;
    return (await this.throughAdapter(adapter.path, adapter)) ?? this.attempts.refuse(wayOut);
  }

  /** `isWanted` leaves out drafts that would take the place of what the user meant. */
  async throughDrafts(isWanted: (draft: Draft) => boolean = () => true): Promise<Found | undefined> {
    const drafts = (await this.attempts.note('its declarations', () => draftsFor(this.subject))) ?? [];
    const ready = drafts.filter((draft) => isWanted(draft) && draft.questions.length === 0);
    for (const draft of ready.slice(0, MOST_DRAFTS)) {
      const found = await this.throughAdapter(draft.summary, await inCache(draft));
      // No other adapter will mend a crate that doesn't build.
      if (!found && draft.ending === 'rs' && this.attempts.misses.at(-1)?.error instanceof NotBuilt)
        return undefined;
      if (!found) {
        this.missesByText.set(draft.text, this.attempts.misses.at(-1));
        continue;
      }
      const held = (await this.withStandardFree(draft)) ?? { draft, found };
      this.draft = held.draft;
      return this.described(held, drafts);
    }
    const [open] = drafts.filter(isWanted);
    if (open?.questions[0] && ready.length === 0)
      this.attempts.misses.push({
        label: open.type ?? open.summary,
        message: `${this.target} leaves a question open. ${open.questions[0]}`,
      });
    return undefined;
  }

  missOf({ text }: Draft): Miss | undefined {
    return this.missesByText.get(text);
  }

  /** `held` has shown that all but the freeing is right. Where that is no guess, what it broke is the allocator's fault. */
  private async withStandardFree(held: Draft): Promise<Held | undefined> {
    const { withFree: draft } = held;
    const failed = draft?.isFreeStandard ? this.missOf(draft)?.failed : undefined;
    if (!draft || failed?.at !== 'later') return undefined;
    const found = await this.attempts.try(draft.summary, async () => ({ ...failed.reading, isGuess: false }));
    return found && { draft, found: this.withOptionsOf(await inCache(draft), found) };
  }

  private described({ draft, found }: Held, drafts: readonly Draft[]): Found {
    const { withFree } = draft;
    const others = [...new Set(drafts.flatMap(({ type }) => (type && type !== draft.type ? type : [])))];
    const obstacle = withFree && inShort(this.missOf(withFree)?.message ?? withFree.questions[0] ?? '');
    const command = shellCommand(['heapbench', 'init', '--for', this.target]);
    const remarks = [
      `It is called as ${draft.summary}.`,
      obstacle &&
        `${withFree.release} is not tested, as this is what came of calling it: ${obstacle} If it should free blocks in any order, \`${command}\` writes an adapter that does.`,
      others.length > 0 && `For ${others.slice(0, 4).join(' or ')}, add :class=${others[0]} to its path.`,
    ].flatMap((remark) => remark || []);
    const guess = `It was called as ${draft.summary}. \`${command}\` writes an adapter in which to change that.`;
    return {
      ...found,
      remarks: [...remarks, ...(found.remarks ?? [])],
      assumptions: [guess, ...(found.assumptions ?? [])],
    };
  }

  private withOptionsOf({ options }: AdapterFile, found: Found): Found {
    return applyOptions(found, { ...this.subject.spec, options });
  }

  /** A choice between allocators needs no adapter. */
  private refuse(): never {
    const error = this.attempts.misses[0]?.error;
    if (error instanceof SeveralAllocators) throw error;
    return this.attempts.refuse();
  }

  private async throughAdapter(label: string, adapter: AdapterFile): Promise<Found | undefined> {
    const found = await this.attempts.try(label, () => adapterReading(this.subject, adapter));
    return found && this.withOptionsOf(adapter, found);
  }

  private async withoutAdapter(): Promise<Found | undefined> {
    const { target, attempts, subject } = this;
    const { options } = subject.spec;
    if (SHARED_LIBRARY.test(target) && statSync(target).isFile())
      return attempts.try(target, () => libraryReading(target, hostChoicesOf(subject.spec).names));
    if (options.has('build'))
      return (await this.throughOwnBuild(true)) ?? (this.build && this.throughDrafts());
    if (options.has('class')) return this.throughDrafts();
    // A crate with neither trait may still make a library with C's functions.
    if (isRust(target))
      return (
        (await this.throughDrafts()) ?? (implementsTrait(target) ? undefined : this.throughOwnBuild(false))
      );

    const found = await this.throughSources();
    if (found) return found;
    const { error, failed } = attempts.misses.at(-1) ?? {};
    // `prefix=Pool::` names a class.
    const prefix = options.get('prefix');
    if (prefix?.endsWith('::'))
      return this.throughDrafts(({ type }) => `::${type}::`.endsWith(`::${prefix}`));
    if (NAMING_OPTIONS.some((option) => options.has(option))) return this.throughOwnBuild(false, error);
    if (error instanceof SeveralAllocators)
      return (await this.throughDrafts(({ type }) => type !== undefined)) ?? this.throughOwnBuild(false);
    if (error instanceof NotBuilt)
      return (
        (await this.throughOwnBuild(false)) ??
        // A mistake in the allocator must never have another file tested in its place.
        this.throughDrafts(
          ({ file }) => !error.source || error.source === file || isWrapper(error.source, target),
        )
      );
    if (failed) return (await this.throughOwnBuild(false)) ?? this.throughDrafts();
    return (await this.throughDrafts()) ?? this.throughOwnBuild(false);
  }

  /** A file that refuses its first call, and has no memory to give, is a handout's blank. */
  private async throughSources(without: readonly string[] = []): Promise<Found | undefined> {
    const { attempts, subject } = this;
    const found = await attempts.try('its sources', () => sourceReadingOf(subject, { without }));
    const { reading, at } = attempts.misses.at(-1)?.failed ?? {};
    if (found || at !== 'refusal' || !reading?.suspectedBlank) return found;
    attempts.misses.pop();
    return this.throughSources([...without, reading.suspectedBlank]);
  }

  /** After `error`, only if that was a failure to build. */
  private async throughOwnBuild(isAskedFor: boolean, error?: InputError): Promise<Found | undefined> {
    const { target, attempts, subject } = this;
    if (!isAskedFor && (!buildSystemIn(target) || (error && !(error instanceof NotBuilt)))) return undefined;
    this.build ??= await attempts.note('its own build', () => buildProject(target));
    for (const { label, read } of this.build ? readingsOfBuild(subject, this.build) : []) {
      const found = await attempts.try(label, read);
      if (found) return found;
    }
    return undefined;
  }
}

/** heapbench wrote it, to compile a header. */
const isWrapper = (source: string, target: string): boolean =>
  relative(statSync(target).isDirectory() ? target : `${target}/..`, source).startsWith('..');
