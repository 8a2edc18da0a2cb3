/** Which allocator is best at what. */
import type { Report } from '../../schema/report.ts';
import { formatRatio, plural } from '../../support/units.ts';
import { type Lead, leadsOf, type Standing, type Standings, standingsOf } from '../analysis/standings.ts';
import { labelOf, withBeside } from '../analysis.ts';
import { type DocumentBlock, type Fact, present } from '../document.ts';
import { labelsOf, rangeOver, someOf } from './phrases.ts';

/** A tie gets no superlative. */
const WORDS: Record<Lead['at'], { readonly best: string; readonly tie: string; readonly of: string }> = {
  recorded: { best: 'Fastest on recorded programs', tie: 'Tied on recorded programs', of: 'speed' },
  smallBlocks: { best: 'Fastest on small blocks', tie: 'Tied on small blocks', of: 'speed' },
  largeBlocks: { best: 'Fastest on large blocks', tie: 'Tied on large blocks', of: 'speed' },
  threads: { best: 'Fastest with threads', tie: 'Tied with threads', of: 'speed' },
  latency: { best: 'Lowest p99 latency', tie: 'Tied on p99 latency', of: 'p99' },
  memory: { best: 'Least memory', tie: 'Tied on memory', of: 'peak RSS' },
  security: { best: 'Hardest to misuse', tie: 'Tied against misuse', of: 'attacks' },
};

function figureOf({ at, leaders }: Lead, { reference = '' }: Standings, report: Report): string {
  const [best] = leaders;
  if (at === 'security')
    return `withstood ${best.attacks.withstood} of ${plural(best.attacks.run, 'attack')}`;
  if (leaders.length === 1 && best.allocator === reference) return 'the reference for all ratios';
  const ends = [best, leaders.at(-1) as Standing].map(({ scores }) => formatRatio(scores[at]?.median ?? 1));
  return `${[...new Set(ends)].join(' to ')} the ${WORDS[at].of} of ${labelOf(report, reference)}`;
}

function rangeOf({ at, leaders: [best] }: Lead, { reference }: Standings): string | undefined {
  return at === 'security' || best.allocator === reference
    ? undefined
    : rangeOver(best.scores[at]?.values ?? []);
}

function leadFact(lead: Lead, standings: Standings, report: Report): Fact {
  const { at, leaders, barred, isKnown } = lead;
  const [best, second] = leaders;
  const names = someOf(
    leaders.map(({ allocator }) => allocator),
    2,
  );
  return {
    label: WORDS[at][second && isKnown ? 'tie' : 'best'] + (best.javascript ? ' in JavaScript' : ''),
    value: isKnown ? names : 'not known',
    allocator: second ? undefined : best.allocator,
    comments: present(
      isKnown ? figureOf(lead, standings, report) : `too few or too noisy rounds to tell ${names} apart`,
      !second && rangeOf(lead, standings),
      barred.length && `${labelsOf(report, barred)} did better, but had failures`,
    ),
  };
}

export function leadBlocks(own: Report): DocumentBlock[] {
  const report = withBeside(own);
  const standings = standingsOf(report);
  const facts = leadsOf(standings).map((lead) => leadFact(lead, standings, report));
  return facts.length ? [{ kind: 'facts', facts }] : [];
}
