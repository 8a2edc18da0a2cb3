/** What each site of one process has to answer for. */
import type { HeapPages } from '../accounting/heap-pages.ts';
import type { HeapReading } from './heap-reading.ts';
import type { Ledger } from './ledger.ts';

export const CHARGES = ['liveBytes', 'overheadBytes', 'pinnedBytes', 'blocks'] as const;

/** Each by the site's number. */
export type Charges = Record<(typeof CHARGES)[number], Float64Array>;

function add(sums: Float64Array, site: number, amount: number): void {
  sums[site] = (sums[site] as number) + amount;
}

const noCharges = (count: number): Charges => ({
  liveBytes: new Float64Array(count),
  overheadBytes: new Float64Array(count),
  pinnedBytes: new Float64Array(count),
  blocks: new Float64Array(count),
});

function residentBytes(pages: HeapPages, start: number, end: number): number {
  const { pageBytes } = pages;
  let bytes = 0;
  for (let page = Math.floor(start / pageBytes); page * pageBytes < end; page++)
    bytes +=
      pages.shareOf(page) * (Math.min(end, (page + 1) * pageBytes) - Math.max(start, page * pageBytes));
  return bytes;
}

/** Live bytes alone, from running sums. Its cost follows the pages, and not the blocks. */
export function quickCharges(
  ledger: Ledger,
  { pages, largeBlocks }: HeapReading,
  liveBytes: number,
): Charges {
  const charges = noCharges(ledger.siteCount);
  let smallBytes = liveBytes;
  for (const { address, size, site } of largeBlocks) {
    const bytes = residentBytes(pages, address, address + size);
    add(charges.liveBytes, site, bytes);
    smallBytes -= bytes;
  }
  const asked = ledger.smallBytesBySite();
  // A forked process shares its pages, and so its blocks.
  const share = Math.max(0, smallBytes) / (asked.reduce((sum, bytes) => sum + bytes, 0) || 1);
  for (const [site, bytes] of asked.entries()) add(charges.liveBytes, site, Math.max(0, bytes) * share);
  return charges;
}

/** From every block. A page goes back only once all of its sites have left it, so each has an equal part in it. */
export function fullCharges(ledger: Ledger, { pages }: HeapReading): Charges {
  const charges = noCharges(ledger.siteCount);
  const { pageBytes, headerBytes } = pages;
  const pinners = new Map<number, number[]>();
  let [lastPage, lastSite] = [-1, -1];
  const notePinner = (page: number, site: number): void => {
    if (page === lastPage && site === lastSite) return;
    lastPage = page;
    lastSite = site;
    if (pages.pinnedOn(page) === 0) return;
    const sites = pinners.get(page);
    if (!sites) pinners.set(page, [site]);
    else if (!sites.includes(site)) sites.push(site);
  };
  ledger.forEachBlock((address, size, usable, site) => {
    const first = Math.floor(address / pageBytes);
    const share = pages.shareOf(first);
    const fits = address + usable <= (first + 1) * pageBytes;
    const live = fits ? share * size : residentBytes(pages, address, address + size);
    const taken = fits ? share * usable : residentBytes(pages, address, address + usable);
    add(charges.liveBytes, site, live);
    add(charges.overheadBytes, site, taken - live + share * headerBytes);
    add(charges.blocks, site, share || 1);
    notePinner(first, site);
    if (!fits && size > 0) notePinner(Math.floor((address + size - 1) / pageBytes), site);
  });
  for (const [page, sites] of pinners)
    for (const site of sites) add(charges.pinnedBytes, site, pages.pinnedOn(page) / sites.length);
  return charges;
}
