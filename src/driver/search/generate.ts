/** Draws new scripts. */
import { waives } from '../../schema/contract.ts';
import { type Call, CONDITIONS, type Step } from '../../schema/script.ts';
import type { Random } from '../../support/random.ts';
import { KiB, MiB } from '../../support/units.ts';
import { drawMix, type Mix, type Shape, type Subject } from './mix.ts';
import { freeOf, mend, type Script, under } from './script.ts';

const PAUSES_MS = [15, 120, 1100, 11_000];

/** A sparse block costs its two ends, and its part of the map of live addresses. */
const sparseCost = (size: number): number => Math.min(size, 4 * KiB) + size / 64;

/** One thread after another, and the blocks that they have left. */
interface Lane {
  thread: number;
  readonly live: Call[];
  onlyFrees: boolean;
  /** The step at which its present thread took over. */
  since: number;
}

/** Something that happens between calls. */
function drawEvent(random: Random, thread: number, size: number, { traits: { contract } }: Subject): Step {
  const kind = random.pick(['pause', 'pause', 'fork', 'attempt'] as const);
  if (kind === 'fork' && !waives(contract, 'c-library')) return { kind, thread, size: Math.min(size, MiB) };
  if (kind !== 'attempt' || waives(contract, 'huge-sizes'))
    return { kind: 'pause', thread, ms: random.pick(PAUSES_MS) };
  const power = random.pick([31, 32, 32, 33, 47, 48, 63, 64, 64, random.int(28, 64)]);
  const offset =
    random.logUniform(1, random.pick([64, 8 * KiB, 2 ** 27])) * (power === 64 || random.chance(0.7) ? -1 : 1);
  return { kind, thread, power, offset };
}

class Writer {
  readonly steps: Step[] = [];
  private readonly random: Random;
  private readonly subject: Subject;
  private readonly mix: Mix;
  private readonly lanes: Lane[];
  private checkedBytes = 0;
  private liveBytes = 0;

  constructor(random: Random, subject: Subject, mix: Mix) {
    this.random = random;
    this.subject = subject;
    this.mix = mix;
    const { count, firstThread } = mix.lanes;
    this.lanes = Array.from({ length: count }, (_, lane) => ({
      thread: firstThread + lane,
      live: [],
      onlyFrees: false,
      since: 0,
    }));
  }

  write(): void {
    const { random, lanes, mix } = this;
    const { wavePasses } = mix.lanes;
    // A turn may find nothing to do.
    for (let turn = 1; this.hasTime && turn < 4 * mix.length; turn++) {
      const lane = wavePasses ? (lanes[turn % lanes.length] as Lane) : random.pick(lanes);
      this.takeTurn(lane);
      const isOver = wavePasses ? turn % (wavePasses * lanes.length) === 0 : random.chance(mix.shares.end);
      if (isOver) for (const one of wavePasses ? random.shuffled(lanes) : [lane]) this.end(one);
    }
  }

  private get hasTime(): boolean {
    return this.steps.length < this.mix.length && this.checkedBytes < this.mix.mostCheckedBytes;
  }

  private get isFull(): boolean {
    return this.liveBytes > this.mix.roomBytes;
  }

  private takeTurn(lane: Lane): void {
    const { random, steps } = this;
    const { shares, sizes, mostLive, longestBurst, lanes } = this.mix;
    const { thread, onlyFrees } = lane;
    const { live } = onlyFrees || random.chance(shares.handOver) ? random.pick(this.lanes) : lane;
    // A block's number is the step that allocated it.
    const isReady = (place: number): boolean => {
      const born = live[place]?.block;
      return (
        born !== undefined &&
        ((live === lane.live && born >= lane.since) || born + lanes.handOverAge <= steps.length)
      );
    };
    const [oldest, newest, any] = [() => 0, () => live.length - 1, () => random.int(0, live.length - 1)];
    const burst = random.logUniform(1, longestBurst);
    if (random.chance(shares.event * burst))
      steps.push(drawEvent(random, thread, sizes.next(), this.subject));

    const place = any();
    const wantsToFree =
      (isReady(oldest()) || isReady(newest())) && random.chance(0.2 + (0.6 * live.length) / mostLive);
    if (isReady(place) && !onlyFrees && random.chance(shares.realloc)) {
      const old = live[place] as Call;
      const size = random.chance(0.5) ? sizes.near(old.size) : sizes.next();
      live[place] = this.add(
        this.mix.byAnyWay({ kind: 'realloc', thread, block: this.release(old), size, alignment: 0 }),
      );
    } else if (onlyFrees || this.isFull || wantsToFree) {
      const nextPlace = random.pick([oldest, newest, any]);
      for (let i = 0; i < burst; i++) {
        const ready = [nextPlace(), oldest()].find(isReady);
        if (ready === undefined) break;
        for (const old of live.splice(ready, 1)) this.add(freeOf(this.release(old), thread));
      }
    } else {
      const sameSize = random.chance(0.6) ? sizes.next() : undefined;
      for (let i = 0; i < burst && this.hasTime && !this.isFull; i++)
        lane.live.push(this.add(this.mix.byAnyWay(this.allocation(thread, sameSize ?? sizes.next()))));
    }
  }

  private allocation(thread: number, size: number): Call {
    const { random } = this;
    const { shares, widestAlignment } = this.mix;
    const call: Call = { kind: 'malloc', thread, block: this.steps.length, size, alignment: 0 };
    if (random.chance(shares.calloc)) return { ...call, kind: 'calloc' };
    if (widestAlignment >= 8 && random.chance(shares.aligned))
      return {
        ...call,
        kind: 'aligned',
        alignment: 2 ** random.int(3, Math.floor(Math.log2(widestAlignment))),
      };
    return random.chance(0.005) && !waives(this.subject.traits.contract, 'zero-size')
      ? { ...call, size: 0 }
      : call;
  }

  private add(call: Call): Call {
    this.steps.push(call);
    this.checkedBytes +=
      (this.mix.conditions.sparse ? sparseCost(call.size) : call.size) + call.alignment / 64;
    this.liveBytes += call.size + call.alignment;
    return call;
  }

  private release(call: Call): number {
    this.liveBytes -= call.size + call.alignment;
    return call.block;
  }

  private end(lane: Lane): void {
    lane.since = this.steps.push({ kind: 'end', thread: lane.thread });
    lane.onlyFrees = lane !== this.lanes[0] && this.random.chance(this.mix.shares.onlyFrees);
  }
}

export function generateScript(random: Random, subject: Subject, shape: Shape): Script {
  const mix = drawMix(random, subject, shape);
  const writer = new Writer(random, subject, mix);
  writer.write();
  return mend([...CONDITIONS.filter((kind) => mix.conditions[kind]).map(under), ...writer.steps]);
}
