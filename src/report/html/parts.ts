/** The parts of the page, in the order that it shows them. */

import { caseKey, type Report } from '../../schema/report.ts';
import { formatBytes, formatCount } from '../../support/units.ts';
import { costsOf, rankPrograms } from '../analysis/program-ranking.ts';
import { type RankedWorkload, rankWorkloads } from '../analysis/ranking.ts';
import { standingsOf } from '../analysis/standings.ts';
import { groupBy, labelOf } from '../analysis.ts';
import { type DocumentBlock, present, type Section } from '../document.ts';
import { attributes, type Content, type Markup, markup } from '../markup.ts';
import { environmentSections } from '../sections/conditions.ts';
import { estimateSections } from '../sections/estimate.ts';
import { firstTableBlocks } from '../sections/first-table.ts';
import { fragmentationSections } from '../sections/fragmentation.ts';
import { gateSections, unchangedSections } from '../sections/gate-results.ts';
import { leadBlocks } from '../sections/leads.ts';
import { everyProblemSections, failureSections, remarkSections } from '../sections/problems.ts';
import { COST_NAMES, hasFinalists, programLeads, programTable } from '../sections/program-results.ts';
import { candidateSections, recommendationSections } from '../sections/recommendation.ts';
import { scalingSections } from '../sections/scaling.ts';
import { securitySections } from '../sections/security.ts';
import { HEADINGS, MEANS_TITLE, meanBlocks } from '../sections/summary.ts';
import { utilizationSections } from '../sections/utilization.ts';
import { wasteSections } from '../sections/waste.ts';
import { overviewSections, workloadLegend, workloadSection } from '../sections/workloads.ts';
import { belongsTo, blocksOf, SWATCH } from './blocks.ts';
import { type HeapMaps, heapMapsOf, utilizationMapsOf } from './data.ts';
import { explainedParts } from './explained.ts';
import { card, chart, MAP_KEY, type PagePart } from './figures.ts';
import type { PageData } from './page/model.ts';

const sideBySide = (...items: Content[]): Markup => markup`<div class="beside">${items}</div>`;
const folded = (sections: readonly Section[], report: Report): Markup[] =>
  sections.map(
    ({ title, blocks }) =>
      markup`<details class="card"><summary>${title}</summary>${blocksOf(blocks, report)}</details>`,
  );
const allBlocks = (sections: readonly Section[]): DocumentBlock[] => sections.flatMap(({ blocks }) => blocks);

/** Chooses which of the elements with `data-<id>` is shown. */
function chooser(id: string, label: string, workloads: readonly RankedWorkload[], chosen = 0): Markup {
  const groups = [...groupBy(workloads, ({ entry }) => entry.suite)].map(([suite, own]) => {
    const options = own.map((workload) => {
      const value = workloads.indexOf(workload);
      return markup`<option${attributes({ value, selected: value === chosen && '' })}>${caseKey(workload.entry)}</option>`;
    });
    return markup`<optgroup label="${suite}">${options}</optgroup>`;
  });
  const step = (by: number, name: string, arrow: string): Content =>
    workloads.length > 1 &&
    markup`<button type="button" data-step="${by}" aria-label="${name} ${label}">${arrow}</button>`;
  return markup`<div class="chooser"><select id="${id}" aria-label="${label}">${groups}</select>${step(-1, 'Previous', '‹')}${step(1, 'Next', '›')}</div>`;
}

function gatePart(report: Report, data: PageData): PagePart | undefined {
  if (!report.gate) return undefined;
  const hint = 'Head against base, with intervals. Left is slower.';
  const body = [
    card(blocksOf(allBlocks(gateSections(report)), report)),
    Boolean(data.gate?.changes.length) && chart('changes', 'Change in throughput', hint),
    folded(unchangedSections(report), report),
  ];
  return { id: 'changes', name: 'Changes', body };
}

function tunePart(report: Report, data: PageData): PagePart | undefined {
  const [advice] = recommendationSections(report);
  if (!advice) return undefined;
  const hint =
    'Down is faster, left is leaner. The dashed line is the front. Hollow points are from the search alone, and are rough.';
  const isCode = ({ kind }: DocumentBlock): boolean => kind === 'code';
  const code = advice.blocks.filter(isCode);
  const body = [
    blocksOf(
      advice.blocks.filter((block) => !isCode(block)),
      report,
    ),
    code.length > 0 && card(blocksOf(code, report)),
    markup`<div class="grid">${data.search && chart('search', 'Time against memory', hint)}${serverChart(data)}</div>`,
    folded(candidateSections(report, true), report),
  ];
  return { id: 'advice', name: 'Advice', body };
}

const serverChart = ({ server }: PageData): Content =>
  server &&
  chart(
    'server-memory',
    'Memory through load and silence',
    "The server's processes together, in each one's middle run.",
  );

function programParts(report: Report, data: PageData): PagePart[] {
  return rankPrograms(report).map((ranked, index) => {
    const charts = costsOf(ranked).map((cost) => {
      const title = COST_NAMES[cost].name.replace(/^./, (letter) => letter.toUpperCase());
      return chart(
        `${cost}-${index}`,
        title,
        `The median, with its confidence interval.${cost === 'score' || cost === 'rate' ? '' : ' Less is better.'}`,
      );
    });
    const body = [
      !report.recommendation && blocksOf(programLeads(ranked), report),
      card(blocksOf(programTable(ranked, report), report)),
      !report.recommendation && serverChart(data),
      ranked.finished.length > 1 && markup`<div class="grid">${charts}</div>`,
    ];
    return {
      id: `program-${index}`,
      name: ranked.entry.case,
      heading: hasFinalists(report) ? 'The finalists, on fresh runs' : undefined,
      body,
    };
  });
}

function meansPart(report: Report, data: PageData): PagePart | undefined {
  const standings = meanBlocks(report);
  if (standings.length === 0 || report.gate?.mode === 'paired') return undefined;
  const { leading } = standingsOf(report);
  const hint = `Up is faster${leading ? ` on ${HEADINGS[leading]}` : ''}, left is leaner. Ranked allocators only.`;
  const body = sideBySide(
    card(blocksOf(standings, report)),
    data.tradeoff.length > 0 && chart('tradeoff', 'Speed against memory', hint),
  );
  return { id: 'means', name: 'Means', heading: MEANS_TITLE, body };
}

function workloadsPart(report: Report): PagePart | undefined {
  const workloads = rankWorkloads(report);
  if (workloads.length === 0) return undefined;
  const each = (pick: (block: DocumentBlock) => boolean): Markup[] =>
    workloads.map((workload, index) => {
      const blocks = workloadSection(workload, report).blocks.filter(pick);
      return markup`<div data-workload="${index}">${blocksOf(blocks, report)}</div>`;
    });
  // The first to show has the most allocators, heap and calls. Fragmentation has a part of its own.
  const richness = ({ entry, ranks, liveBytes }: RankedWorkload): number =>
    ranks.filter(({ ranked }) => ranked).length *
    Math.log2(2 + (liveBytes?.peak ?? 0)) *
    Math.log2(2 + (entry.workload?.ops ?? 0)) *
    (entry.suite === 'fragmentation' ? 0.5 : 1);
  const first = workloads.indexOf(workloads.reduce((a, b) => (richness(b) > richness(a) ? b : a)));
  const charts = [
    chart(
      'throughput',
      'Throughput',
      'The median, with its confidence interval. The floor is an allocator that does nothing.',
    ),
    chart(
      'latency',
      'Latency by percentile',
      'The time that one call takes, on a log scale. Dashed lines are not ranked.',
    ),
    chart('rss', 'RSS over time', 'Resident memory against the bytes that are live. The gap is overhead.'),
    report.allocators.length > 1 &&
      chart('workload-tradeoff', 'Speed against memory', 'Up is faster, left is leaner.'),
  ];
  const body = [
    markup`<div class="choice">${chooser('workload', 'workload', workloads, first)}${each(({ kind }) => kind === 'text')}</div>`,
    markup`<div class="grid">${charts}</div>`,
    card([each(({ kind }) => kind !== 'text'), blocksOf([workloadLegend(report)], report)]),
    overviewSections(report).map(
      ({ title, blocks }) =>
        markup`<div class="card overview"><h3>${title}</h3>${blocksOf(blocks, report)}</div>`,
    ),
  ];
  return { id: 'workloads', name: 'Workloads', heading: 'Workloads', body };
}

function scalingPart(report: Report): PagePart | undefined {
  const blocks = allBlocks(scalingSections(report));
  if (blocks.length === 0) return undefined;
  const plot = chart('scaling', 'Throughput by thread count', 'Each thread churns blocks of its own.');
  return {
    id: 'threads',
    name: 'Threads',
    heading: 'Thread scaling',
    body: sideBySide(card(blocksOf(blocks, report)), plot),
  };
}

function heapMapFigures(
  { maps, workload }: HeapMaps,
  chooserId: string,
  index: number,
  report: Report,
): Markup {
  const figures = maps.map(({ allocator, map: { cells, residentPages, pageBytes, calls = 0 } }) => {
    const live = Math.round(cells.reduce((sum, cell) => sum + cell, 0) / cells.length);
    const label = labelOf(report, allocator);
    return markup`<figure${belongsTo(report, allocator)}><figcaption title="After ${formatCount(calls)} calls">
<b>${SWATCH}${label}</b><span class="dim">${formatBytes(residentPages * pageBytes)}, ${live}% live</span></figcaption>
<canvas role="img" aria-label="The heap's pages under ${label}"></canvas></figure>`;
  });
  return markup`<div${attributes({ [`data-${chooserId}`]: index })}><p class="dim">${workload.entry.summary}</p><div class="maps">${figures}</div></div>`;
}

function fragmentationPart(report: Report): PagePart | undefined {
  const blocks = allBlocks(fragmentationSections(report));
  if (blocks.length === 0) return undefined;
  const all = heapMapsOf(report);
  const maps = markup`<h3>The heap at its worst moment</h3>
<p class="dim">Resident pages in address order, when RSS most exceeded live bytes. Area is memory, on one scale for all.</p>
<div class="choice">${chooser(
    'heap-map',
    'case',
    all.map(({ workload }) => workload),
  )}
${MAP_KEY}</div>
${all.map((one, index) => heapMapFigures(one, 'heap-map', index, report))}`;
  const body = [all.length > 0 && card(maps), card(blocksOf(blocks, report))];
  return { id: 'fragmentation', name: 'Fragmentation', heading: 'Fragmentation', body };
}

function utilizationPart(report: Report): PagePart | undefined {
  const all = utilizationMapsOf(report);
  if (all.length === 0) return undefined;
  const workloads = all.map(({ workload }) => workload);
  const least = ({ results }: RankedWorkload): number =>
    Math.min(...results.map(({ metrics }) => metrics?.utilization ?? 1));
  const worst = workloads.indexOf(workloads.reduce((a, b) => (least(b) < least(a) ? b : a)));
  const maps = markup`<h3>The heap at its worst moment</h3><p class="dim">Its pages in address order.</p>${MAP_KEY}
${all.map((one, index) => heapMapFigures(one, 'utilized', index, report))}`;
  const hint = "The line is how far the heap reaches. U is the shaded area's peak over the line's.";
  const body = [
    markup`<div class="choice">${chooser('utilized', 'case', workloads, worst)}</div>`,
    markup`<div class="grid">${chart('extent', 'The heap against live bytes', hint)}${card(maps)}</div>`,
    card(blocksOf(allBlocks(utilizationSections(report)), report)),
  ];
  return { id: 'utilization', name: 'Utilisation', heading: 'Utilisation', body };
}

export function partsOf(report: Report, data: PageData, strict: boolean): PagePart[] {
  const simple = (id: string, name: string, sections: readonly Section[]): PagePart[] =>
    sections.map(({ title, tone, blocks }) => ({
      id,
      name,
      heading: title,
      tone,
      body: card(blocksOf(blocks, report)),
    }));
  const first = report.gate?.mode === 'paired' ? [] : firstTableBlocks(report);
  const leads = report.gate ? [] : leadBlocks(report);
  const lists = remarkSections(report, strict)
    .reverse()
    .map(({ title, blocks }) => markup`<h3>${title}</h3>${blocksOf(blocks, report)}`);
  const remarks = present(
    lists.length && card(lists),
    ...folded(everyProblemSections(report, strict), report),
  );
  return present<PagePart>(
    gatePart(report, data),
    tunePart(report, data),
    first.length && { id: 'summary', name: 'Summary', body: card(blocksOf(first, report)) },
    ...simple('failures', 'Failures', failureSections(report, strict)),
    leads.length && { id: 'best', name: 'Best', body: blocksOf(leads, report) },
    ...estimateSections(report).flatMap((section, index) =>
      simple(`estimate-${index}`, 'Your program', [section]),
    ),
    ...explainedParts(report),
    ...programParts(report, data),
    meansPart(report, data),
    utilizationPart(report),
    ...simple('waste', 'Waste', wasteSections(report)),
    workloadsPart(report),
    scalingPart(report),
    fragmentationPart(report),
    ...simple('security', 'Security', securitySections(report)),
    remarks.length && { id: 'remarks', name: 'Remarks', heading: 'Remarks', body: remarks },
    ...simple('environment', 'Environment', environmentSections(report)),
  );
}
