/** Turns a runner's pictures of its heap, each a list of pages and of live blocks, into the parts and the map. */
import { HeapPages, RUN_PAGES } from '../../accounting/heap-pages.ts';
import { higherPeak, withTotal } from '../../accounting/parts.ts';
import { type Blocks, inferRounding, leastGap } from '../../accounting/spacing.ts';
import { type Frame, PICTURE } from '../../runner/protocol/protocol.ts';
import { largestPart, type Parts } from '../../schema/memory.ts';
import type { Metrics } from '../../schema/metrics.ts';

/** In halves of a word. */
const RUN_HALVES = RUN_PAGES / 32;
/** A size has 40 bits, and its rounding the rest. */
const HIGH_SIZE_BITS = 8;

interface Picture {
  readonly calls: number;
  readonly rssBytes: number;
  readonly pages: HeapPages;
  readonly blocks: Blocks;
}

const wordAt = (halves: Uint32Array, at: number): number =>
  (halves[at] as number) + (halves[at + 1] as number) * 2 ** 32;

/** Gives where the runs end. */
function readRuns(halves: Uint32Array, pages: HeapPages, hasHugePages: boolean): number {
  let at = 0;
  for (; wordAt(halves, at); at += 2 + 2 * RUN_HALVES) {
    const first = (wordAt(halves, at) - 1) * RUN_PAGES;
    const resident = halves.subarray(at + 2, at + 2 + RUN_HALVES);
    // A huge page is resident as a whole, with parts that no block has reached.
    const isHuge = hasHugePages && resident.every((half) => half === 0xffffffff);
    for (let half = 0; half < RUN_HALVES; half++) {
      let bits = (resident[half] as number) & (isHuge ? -1 : (halves[at + 2 + RUN_HALVES + half] as number));
      for (let page = first + 32 * half; bits; bits >>>= 1, page++) if (bits & 1) pages.addPage(page);
    }
  }
  return at + 2;
}

function readPicture(frame: Frame, hasHugePages: boolean): Picture {
  const [calls, rssBytes, pageBytes] = [frame.number(), frame.number(), frame.number()];
  const pages = new HeapPages(pageBytes);
  const halves = frame.restInHalves();
  const start = readRuns(halves, pages, hasHugePages);
  const count = (halves.length - start) / 4;
  const blocks = {
    addresses: new Float64Array(count),
    sizes: new Float64Array(count),
    usable: new Float64Array(count),
  };
  for (let index = 0, at = start; index < count; index++, at += 4) {
    const high = halves[at + 3] as number;
    const size = (halves[at + 2] as number) + (high % 2 ** HIGH_SIZE_BITS) * 2 ** 32;
    blocks.addresses[index] = wordAt(halves, at);
    blocks.sizes[index] = size;
    blocks.usable[index] = size + (high >>> HIGH_SIZE_BITS);
  }
  return { calls, rssBytes, pages, blocks };
}

export interface PictureFacts {
  /** Takes the baseline off a reading of RSS. */
  net(rssBytes: number): number;
  /** After the last call. */
  readonly finalBytes: number;
  /** Whether the allocator says how large its blocks are. */
  readonly knowsUsable: boolean;
  readonly hasHugePages: boolean;
}

/** Keeps the latest picture of each moment, and reads no other. */
export class Pictures {
  private readonly frames = new Map<number, Frame>();

  add(frame: Frame): void {
    const moments = frame.number();
    for (const moment of Object.values(PICTURE)) if (moments & moment) this.frames.set(moment, frame);
  }

  toMetrics({
    net,
    finalBytes,
    knowsUsable,
    hasHugePages,
  }: PictureFacts): Pick<Metrics, 'pageMap' | 'memory'> {
    const read = new Map(
      [...new Set(this.frames.values())].map((frame) => [frame, readPicture(frame, hasHugePages)]),
    );
    const allBlocks = [...read.values()].map(({ blocks }) => blocks);
    if (!knowsUsable) inferRounding(allBlocks);
    const headerBytes = leastGap(allBlocks);
    for (const { pages, blocks } of read.values()) {
      pages.headerBytes = headerBytes;
      const { addresses, sizes, usable } = blocks;
      for (let index = 0; index < addresses.length; index++)
        pages.addBlock(addresses[index] as number, sizes[index] as number, usable[index] as number);
    }
    const [worst, peak, end] = [PICTURE.worst, PICTURE.peak, PICTURE.end].map((moment) => {
      const frame = this.frames.get(moment);
      return frame && read.get(frame);
    });
    const pageMap = worst && { calls: worst.calls, ...worst.pages.map() };
    if (!end) return { pageMap };
    const partsOf = ({ pages }: Picture, totalBytes: number): Parts => {
      const parts = withTotal(pages.parts(), totalBytes);
      // Inferred rounding has the headers in it.
      return knowsUsable ? parts : { ...parts, roundingBytes: undefined };
    };
    const last = partsOf(end, finalBytes);
    const highest = peak ? higherPeak(partsOf(peak, net(peak.rssBytes)), last) : last;
    return { pageMap, memory: { peak: highest, last, diagnosis: largestPart(last) } };
  }
}
