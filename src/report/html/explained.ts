/** What the page shows of `heapbench explain`. */
import { PARTS } from '../../schema/memory.ts';
import type { Report } from '../../schema/report.ts';
import { formatBytes } from '../../support/units.ts';
import { explainedResults } from '../analysis/explained.ts';
import { markup } from '../markup.ts';
import { PARTS_KEY } from '../sections/bars.ts';
import {
  explainedTitle,
  partsTable,
  sideBySideSections,
  sitesTable,
  verdictBlocks,
} from '../sections/explanation.ts';
import { blocksOf } from './blocks.ts';
import { card, chart, MAP_KEY, type PagePart } from './figures.ts';
import type { PageData } from './page/model.ts';

export const explainedData = (report: Report): PageData['explained'] =>
  explainedResults(report).map(({ memory: { timeline, pageMap } }) => ({
    loadEndMs: timeline.loadEndMs,
    layers: PARTS.map((part) => ({
      part,
      points: timeline.ms.map((x, index) => ({ x, y: timeline[`${part}Bytes`][index] ?? 0 })),
    })),
    map: pageMap && { cells: pageMap.cells, bytesPerCell: pageMap.pageBytes * pageMap.pagesPerCell },
  }));

export function explainedParts(report: Report): PagePart[] {
  const together = sideBySideSections(report).map(({ title, blocks }) => ({
    id: 'together',
    name: 'Together',
    heading: title,
    body: card(blocksOf(blocks, report)),
  }));
  const each = explainedResults(report).map((result, index) => {
    const { memory } = result;
    const { pageMap } = memory;
    const map =
      pageMap?.cells.length &&
      markup`<figure class="card"><figcaption><h3>The heap's pages at the end</h3>
<p class="dim">${formatBytes(pageMap.residentPages * pageMap.pageBytes)}, in address order.</p>${MAP_KEY}</figcaption>
<canvas class="page-map" data-explained="${index}" role="img" aria-label="The heap's pages"></canvas></figure>`;
    const overTime = chart(`parts-${index}`, 'The parts over time', blocksOf([PARTS_KEY], report));
    const body = [
      markup`<div class="card verdict">${blocksOf(verdictBlocks(result, report), report)}</div>`,
      card(blocksOf(partsTable(memory, true), report)),
      markup`<div class="grid">${overTime}${map || false}</div>`,
      memory.sites.length > 0 &&
        card([markup`<h3>Call sites</h3>`, blocksOf(sitesTable(memory, true), report)]),
    ];
    return {
      id: `explained-${index}`,
      name: result.allocator,
      heading: explainedTitle(result, report),
      body,
    };
  });
  return [...together, ...each];
}
