/** For an allocator of the user's own: the case in which it wastes the most, and why. */
import type { AllocatorEntry } from '../../schema/allocator.ts';
import { bytesOf, largestPart, type Parts } from '../../schema/memory.ts';
import { caseKey, type Report } from '../../schema/report.ts';
import { formatBytes, formatRatio, MiB } from '../../support/units.ts';
import { labelOf, wholeMetrics } from '../analysis.ts';
import { type Section, text } from '../document.ts';
import { describeOverhead } from './diagnosis.ts';

const OWN_ORIGINS: readonly AllocatorEntry['origin'][] = ['sources', 'library', 'javascript'];
/** With less, what it takes at start-up decides the ratio. */
const LEAST_WASTE_BYTES = MiB / 4;
const LEAST_RATIO = 1.1;
/** A smaller heap has a high ratio under any allocator, so its waste is held against this. */
const SMALL_HEAP_BYTES = 4 * MiB;
/** Each frees all of one size before it asks for another. */
const CHANGES_SIZES = ['fragmentation/shifting-sizes', 'fragmentation/long-service'];

const heapBytes = ({ totalBytes, otherBytes }: Parts): number => totalBytes - otherBytes;

/** At the peak the heap has just had to grow, so what is free then could not be used for what was asked. */
function reasonFor(peak: Parts, key: string): string {
  const part = largestPart(peak, ['overhead', 'pinned', 'retained']);
  const bytes = formatBytes(bytesOf(peak, part));
  if (part === 'overhead') return describeOverhead(peak);
  if (part === 'pinned')
    return `${bytes} lies in holes between live blocks, which later requests did not fill`;
  return `freed blocks are not reused${CHANGES_SIZES.includes(key) ? ' for other sizes' : ''}, nor given back, and ${bytes} of whole pages lie empty`;
}

function wasteOf({ name }: AllocatorEntry, report: Report): string[] {
  const [worst] = report.results
    .flatMap((result) => {
      const peak = result.allocator === name ? wholeMetrics(result)?.memory?.peak : undefined;
      const liveBytes = result.metrics?.liveBytes.peak ?? 0;
      const wastes = peak && liveBytes > 0 && heapBytes(peak) - liveBytes >= LEAST_WASTE_BYTES;
      return wastes ? { key: caseKey(result), peak, liveBytes, wasteBytes: heapBytes(peak) - liveBytes } : [];
    })
    .sort(
      (a, b) =>
        b.wasteBytes / Math.max(b.liveBytes, SMALL_HEAP_BYTES) -
        a.wasteBytes / Math.max(a.liveBytes, SMALL_HEAP_BYTES),
    );
  if (!worst || heapBytes(worst.peak) < LEAST_RATIO * worst.liveBytes) return [];
  const { key, peak, liveBytes } = worst;
  return [
    `${labelOf(report, name)} wastes the most in ${key}, where its heap reaches ${formatRatio(heapBytes(peak) / liveBytes)} the ${formatBytes(liveBytes)} that is live: ${reasonFor(peak, key)}.`,
  ];
}

export function wasteSections(report: Report): Section[] {
  const lines = report.allocators
    .filter(({ origin }) => OWN_ORIGINS.includes(origin))
    .flatMap((entry) => wasteOf(entry, report));
  return lines.length && !report.gate
    ? [{ title: 'Wasted memory', blocks: lines.map((line) => text(line)) }]
    : [];
}
