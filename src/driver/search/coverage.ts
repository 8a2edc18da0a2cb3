/** What the search has learnt of an allocator's code. */
import { type CodeBlock, type CodeMap, NoCodeMap, readCodeMap, withCallees } from '../../native/code-map.ts';
import { libraryOf } from '../../plugins/libraries/installed.ts';
import type { Plugin } from '../../runner/plugin.ts';
import { canShareFiles } from '../../runner/protocol/shared-file.ts';
import type { TrapEvent } from '../../runner/protocol/trap-file.ts';
import type { Random } from '../../support/random.ts';
import { formatAddress } from '../../support/units.ts';

export interface Reach {
  readonly blocks: number;
  /** In the functions that ran, and those that they can call. */
  readonly ofBlocks: number;
  /** Those of them that never ran, the largest first. */
  readonly missedFunctions: readonly string[];
  readonly holds: number;
  readonly heldSites: number;
}

/** Races are mostly within a block of an atomic instruction, where there is no lock. ABA needs a hold at a compare-and-swap. */
const RANK = { plain: 0, nearAtomic: 1, swap: 2 };
/** A hold that blocks the others shows little, and takes about as long as this many that don't. */
const STUCK_COST = 10;

export class Coverage {
  /** From the comparisons in the code that has run. */
  readonly constants: number[] = [];
  private readonly code: CodeMap;
  private readonly unreached: Map<number, CodeBlock>;
  private readonly sites = new Map<number, { rank: number; holds: number; stuck: number }>();
  private readonly nearAtomics: ReadonlySet<number>;
  private addresses: Uint32Array | undefined;
  private holds = 0;
  private heldSites = 0;

  constructor(code: CodeMap) {
    this.code = code;
    const isNear = (_: CodeBlock, index: number, all: CodeBlock[]): boolean =>
      all.slice(Math.max(0, index - 1), index + 2).some(({ isAtomic }) => isAtomic);
    this.nearAtomics = new Set(
      code.flatMap(({ blocks }) => blocks.filter(isNear).map(({ address }) => address)),
    );
    this.unreached = new Map(code.flatMap(({ blocks }) => blocks.map((block) => [block.address, block])));
  }

  get unreachedBlocks(): Uint32Array {
    this.addresses ??= Uint32Array.from(this.unreached.keys()).sort();
    return this.addresses;
  }

  get allSites(): Uint32Array {
    return Uint32Array.from(this.code.flatMap(({ blocks }) => blocks.flatMap(({ sites }) => sites))).sort();
  }

  /** Says whether any code was new. */
  learn(events: readonly TrapEvent[]): boolean {
    const before = this.unreached.size;
    for (const { kind, value } of events) {
      const site = kind === 'held' || kind === 'stuck' ? this.sites.get(value) : undefined;
      if (kind === 'reached') this.reach(value);
      if (!site) continue;
      if (kind === 'stuck') {
        site.stuck++;
      } else {
        this.heldSites += Number(site.holds++ === 0);
        this.holds++;
      }
    }
    return this.unreached.size < before;
  }

  /** A share of the sites of one rank or above. It leans to those held least, and away from those that block the others. */
  drawSites(random: Random): Uint32Array {
    const usualHolds = 1 + this.holds / Math.max(1, this.heldSites);
    const leastRank = random.pick([RANK.plain, RANK.plain, RANK.nearAtomic, RANK.swap]);
    const share = random.pick([1, 1 / 4, leastRank === RANK.plain ? 1 / 16 : 1 / 2]);
    const drawn: number[] = [];
    for (const [address, { rank, holds, stuck }] of this.sites) {
      // There are few swaps, and one that is under a lock in one call may not be in another.
      const blocking = leastRank === RANK.swap ? 0 : (STUCK_COST * stuck) / (holds + 1);
      const wear = blocking + (leastRank === RANK.plain ? holds / usualHolds : 0);
      if (rank >= leastRank && random.chance(share / (1 + wear))) drawn.push(address);
    }
    return Uint32Array.from(drawn.length > 0 ? drawn : this.sites.keys()).sort();
  }

  /** For code that has no lines: `free+0x1a`, or the address in its library. */
  nameOf(address: number): string {
    const owner = this.code.findLast((one) => one.address <= address);
    return owner?.name
      ? `${owner.name}+${formatAddress(BigInt(address - owner.address))}`
      : `offset ${formatAddress(BigInt(address))}`;
  }

  get summary(): Reach {
    const ran = this.code.filter(({ blocks }) => blocks.some(({ address }) => !this.unreached.has(address)));
    const reachable = [...withCallees(this.code, ran)];
    const blocks = reachable.flatMap((one) => one.blocks);
    const missed = reachable.slice(ran.length).sort((a, b) => b.blocks.length - a.blocks.length);
    // A compiler moves rare paths out of a function, into parts that are named after it.
    const names = missed.flatMap(({ name }) =>
      !name || /\.(cold|part)/.test(name) ? [] : name.replace(/[.(].*/, ''),
    );
    const ranNames = new Set(ran.map(({ name }) => name?.replace(/[.(].*/, '')));
    return {
      blocks: blocks.filter(({ address }) => !this.unreached.has(address)).length,
      ofBlocks: blocks.length,
      missedFunctions: [...new Set(names)].filter((name) => name && !ranNames.has(name)),
      holds: this.holds,
      heldSites: this.heldSites,
    };
  }

  private reach(address: number): void {
    const block = this.unreached.get(address);
    if (!block) return;
    this.unreached.delete(address);
    this.addresses = undefined;
    for (const site of block.sites)
      this.sites.set(site, {
        rank: block.swaps?.includes(site)
          ? RANK.swap
          : this.nearAtomics.has(address)
            ? RANK.nearAtomic
            : RANK.plain,
        holds: 0,
        stuck: 0,
      });
    for (const constant of block.constants)
      if (!this.constants.includes(constant)) this.constants.push(constant);
  }
}

/** Gives the reason in its place, where the code can't be watched. */
export async function openCoverage(plugin: Plugin): Promise<Coverage | string> {
  if (!plugin.kind.isNative) return `it is ${plugin.kind.language}`;
  if (!canShareFiles()) return 'this process may not share its files';
  const entries = plugin.load.mode === 'libc' ? Object.values(plugin.load.symbols) : undefined;
  try {
    return new Coverage(await readCodeMap(libraryOf(plugin), entries));
  } catch (error) {
    if (error instanceof NoCodeMap) return error.message;
    throw error;
  }
}
