import type { Frame } from '../../runner/protocol.ts';
import type { PageMap } from '../../schema/memory.ts';

const MAX_CELLS = 2048;
const RUN_PAGES = 64;

/** Turns the runner's lists of resident pages and live blocks into how full each page is. */
export function readPageMap(frame: Frame): PageMap & { calls: number } {
  const [calls, pageBytes, runCount] = [frame.number(), frame.number(), frame.number()];
  const liveBytesByPage = new Map<number, number>();
  for (let run = 0; run < runCount; run++) {
    const first = frame.number();
    const bits = frame.word().toString(2).padStart(RUN_PAGES, '0');
    for (let i = 0; i < RUN_PAGES; i++)
      if (bits[RUN_PAGES - 1 - i] === '1') liveBytesByPage.set(first + i, 0);
  }
  while (!frame.atEnd) {
    const start = frame.number();
    const end = start + frame.number();
    for (let page = Math.floor(start / pageBytes); page * pageBytes < end; page++) {
      const soFar = liveBytesByPage.get(page);
      const within = Math.min(end, (page + 1) * pageBytes) - Math.max(start, page * pageBytes);
      if (soFar !== undefined) liveBytesByPage.set(page, soFar + within);
    }
  }

  const pages = [...liveBytesByPage].sort(([a], [b]) => a - b).map(([, bytes]) => bytes);
  const pagesPerCell = Math.max(1, Math.ceil(pages.length / MAX_CELLS));
  const cells: number[] = [];
  for (let at = 0; at < pages.length; at += pagesPerCell) {
    const cell = pages.slice(at, at + pagesPerCell);
    const percent = (100 * cell.reduce((sum, bytes) => sum + bytes, 0)) / (cell.length * pageBytes);
    // A page that one small block pins must not look empty.
    cells.push(percent === 0 ? 0 : Math.min(100, Math.max(1, Math.round(percent))));
  }
  return { calls, pageBytes, residentPages: pages.length, pagesPerCell, cells };
}
