/** Ways to make a script smaller or plainer. Each offers candidates, and sees the best so far through `Editor`. */

import { isAllocation, isCall, isCondition, type Script } from '../driver/search/script.ts';
import type { Call, Step } from '../schema/script.ts';
import { KiB } from '../support/units.ts';

export interface Editor {
  readonly script: Script;
  /** Adopts the steps as the script if they still fail. */
  offer(steps: readonly Step[]): Promise<boolean>;
}

type Edit = (editor: Editor) => Promise<void>;

/** Beyond this, trying calls one at a time is a waste while whole runs of them can still go. */
const FEW_CALLS = 40;
const FEW_THREADS = 8;
const PLAIN_SIZE = 16;

const change = (editor: Editor, where: (call: Call, index: number) => boolean, to: Partial<Call>) =>
  editor.offer(
    editor.script.map((step, index) => (isCall(step) && where(step, index) ? { ...step, ...to } : step)),
  );

const mergeThreads: Edit = async (editor) => {
  const last = (): number => editor.script.reduce((most, { thread }) => Math.max(most, thread), 0);
  const move = (isMoved: (thread: number) => boolean, to: number) =>
    editor.offer(
      editor.script.flatMap((step) =>
        !isMoved(step.thread) ? step : step.kind === 'end' ? [] : { ...step, thread: to },
      ),
    );
  if (last() === 0 || (await move(() => true, 0))) return;
  for (let thread = Math.min(last(), FEW_THREADS); thread > 0; thread--)
    if (!(await move((one) => one === thread, 0)) && thread > 1)
      await move((one) => one === thread, thread - 1);
};

/** Delta debugging: deletes runs of groups of calls, halving the run until `finest` runs would cover them all. */
const deleteBy =
  (groupOf: (step: Step, index: number) => number | undefined, finest = Number.POSITIVE_INFINITY): Edit =>
  async (editor) => {
    const groups = (): number[] =>
      [...new Set(editor.script.map(groupOf))].filter((group) => group !== undefined).sort((a, b) => a - b);
    let all = groups();
    for (let run = Math.ceil(all.length / 2); run >= 1 && all.length / run <= finest; ) {
      for (let at = 0; at < all.length; ) {
        const doomed = new Set<number | undefined>(all.slice(at, at + run));
        if (await editor.offer(editor.script.filter((call, index) => !doomed.has(groupOf(call, index)))))
          all = groups();
        else at += run;
      }
      run = run === 1 ? 0 : Math.ceil(Math.min(run, all.length) / 2);
    }
  };

const byCondition = (step: Step, index: number) => (isCondition(step) ? index : undefined);
const byEvent = (step: Step, index: number) =>
  isCall(step) || isCondition(step) || step.kind === 'end' ? undefined : index;
const byThread = ({ thread }: Step) => thread || undefined;
const byOctave = (step: Step) => (isAllocation(step) ? Math.floor(Math.log2(step.size + 1)) : undefined);
const byBlock = (step: Step) => (isCall(step) ? step.block : undefined);
const byStep = (_: Step, index: number): number => index;

/** What makes a call other than a plain malloc, and how to take that away. */
const PLAINER: readonly [(call: Call) => unknown, Partial<Call>][] = [
  [({ refused }) => refused, { refused: undefined }],
  [({ via, isSized }) => via || isSized, { via: undefined, isSized: undefined }],
  [({ kind }) => kind === 'calloc', { kind: 'malloc' }],
  [({ kind }) => kind === 'aligned', { kind: 'malloc', alignment: 0, isSized: undefined }],
];

const plainerCalls: Edit = async (editor) => {
  for (const [isOdd, plain] of PLAINER) {
    await change(editor, (call) => Boolean(isOdd(call)), plain);
    for (let i = 0; i < editor.script.length && editor.script.length <= FEW_CALLS; i++)
      await change(editor, (call, index) => index === i && Boolean(isOdd(call)), plain);
  }
};

/** Smaller and rounder, the plainest first. Being one past a round number is often the point. */
function plainerSizes(size: number): number[] {
  const octave = 2 ** Math.floor(Math.log2(size));
  const rounded = [
    octave / 16,
    octave / 2,
    octave,
    ...[4 * KiB, 256, 16].map((step) => size - (size % step)),
  ];
  return [...new Set([PLAIN_SIZE, ...rounded.flatMap((round) => [round, round + 1])])].filter(
    (plain) => plain >= PLAIN_SIZE && plain < size,
  );
}

const simplifySizes: Edit = async (editor) => {
  const sizes = [...new Set(editor.script.filter(isCall).map(({ size }) => size))].sort((a, b) => b - a);
  for (const size of sizes.slice(0, FEW_CALLS)) {
    for (const plain of plainerSizes(size)) {
      if (await change(editor, (call) => call.size === size, { size: plain })) break;
    }
  }
};

const narrowAlignments: Edit = async (editor) => {
  const alignments = new Set(editor.script.filter(isCall).map(({ alignment }) => alignment));
  for (const alignment of [...alignments].slice(0, FEW_CALLS))
    for (let narrower = 2 * PLAIN_SIZE; narrower < alignment; narrower *= 2)
      if (await change(editor, (call) => call.alignment === alignment, { alignment: narrower })) break;
};

/** Where the heap's layout matters, a call often can't go unless the one that balances it goes too. */
const deletePairs: Edit = async (editor) => {
  for (let first = 0; first < editor.script.length && editor.script.length <= FEW_CALLS / 2; first++) {
    for (let second = first + 1; second < editor.script.length; second++) {
      if (await editor.offer(editor.script.filter((_, index) => index !== first && index !== second))) return;
    }
  }
};

/** The cheapest and most rewarding first. */
export const EDITS: readonly Edit[] = [
  deleteBy(byEvent),
  deleteBy(byThread, 32),
  deleteBy(byOctave),
  deleteBy(byBlock, 32),
  deleteBy(byStep, 32),
  deleteBy(byCondition),
  plainerCalls,
  mergeThreads,
  deleteBy(byBlock),
  deleteBy(byStep),
  simplifySizes,
  narrowAlignments,
  deletePairs,
];
