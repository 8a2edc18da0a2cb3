import type { Parts } from '../schema/memory.ts';
import { KiB } from '../support/units.ts';
import type { HeapParts } from './heap-pages.ts';

/**
 * What the heap does not account for is `other`. Where the heap seems the larger, as when a baseline has been taken
 * off the total, its least certain parts give way first.
 */
export function withTotal(heap: HeapParts, totalBytes: number): Parts {
  let left = Math.round(totalBytes);
  const take = (bytes: number): number => {
    const taken = Math.min(left, bytes);
    left -= taken;
    return taken;
  };
  const [liveBytes, overheadBytes] = [take(heap.liveBytes), take(heap.overheadBytes)];
  return {
    totalBytes: Math.round(totalBytes),
    liveBytes,
    overheadBytes,
    pinnedBytes: take(heap.pinnedBytes),
    retainedBytes: take(heap.retainedBytes),
    otherBytes: left,
    roundingBytes: Math.min(heap.roundingBytes, overheadBytes),
    untouchedBytes: heap.untouchedBytes,
    blocks: heap.blocks,
  };
}

export function sumOfHeaps(heaps: readonly HeapParts[]): HeapParts {
  const sum = (name: keyof HeapParts): number => heaps.reduce((total, heap) => total + heap[name], 0);
  return {
    liveBytes: sum('liveBytes'),
    overheadBytes: sum('overheadBytes'),
    pinnedBytes: sum('pinnedBytes'),
    retainedBytes: sum('retainedBytes'),
    roundingBytes: sum('roundingBytes'),
    untouchedBytes: sum('untouchedBytes'),
    blocks: sum('blocks'),
  };
}

/** Readings this close to the highest count as the same peak. The kernel's running count of RSS lags by the second. */
const SAME_PEAK = { share: 0.03, bytes: 256 * KiB };

/**
 * A heap that keeps its pages stays at its peak while it empties, so of two readings of one peak this keeps the fuller.
 * It gets the higher total, with the difference as `other`.
 */
export function higherPeak(a: Parts, b: Parts): Parts {
  const totalBytes = Math.max(a.totalBytes, b.totalBytes);
  const heapBytes = (parts: Parts): number => parts.totalBytes - parts.otherBytes;
  const slack = Math.max(SAME_PEAK.bytes, SAME_PEAK.share * totalBytes);
  // The second test keeps a slow climb from being put down to `other` a step at a time.
  const isAtPeak = (parts: Parts): boolean =>
    parts.totalBytes === totalBytes ||
    (parts.totalBytes >= totalBytes - slack &&
      heapBytes(parts) >= Math.max(heapBytes(a), heapBytes(b)) - slack);
  const fuller = isAtPeak(a) && (!isAtPeak(b) || a.liveBytes >= b.liveBytes) ? a : b;
  return { ...fuller, totalBytes, otherBytes: fuller.otherBytes + totalBytes - fuller.totalBytes };
}
