/** What the search has learnt of an allocator's code. */
import { type CodeBlock, type CodeMap, NoCodeMap, readCodeMap, withCallees } from '../../native/code-map.ts';
import { libraryOf } from '../../plugins/installed.ts';
import type { Plugin } from '../../runner/plugin.ts';
import { canShareFiles } from '../../runner/shared-file.ts';
import type { TrapEvent } from '../../runner/trap-file.ts';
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

/** Races are mostly beside an atomic instruction, where there is no lock. */
const ATOMIC_WEIGHT = 4;
/** A hold that blocked the others showed little, and took long. */
const STUCK_COST = 3;

export class Coverage {
  /** From the comparisons in the code that has run. */
  readonly constants: number[] = [];
  private readonly code: CodeMap;
  private readonly unreached: Map<number, CodeBlock>;
  private readonly sites = new Map<number, { weight: number; cost: number }>();
  private addresses: Uint32Array | undefined;
  private holds = 0;
  private heldSites = 0;

  constructor(code: CodeMap) {
    this.code = code;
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
      this.heldSites += Number(site.cost === 0);
      this.holds += Number(kind === 'held');
      site.cost += kind === 'held' ? 1 : STUCK_COST;
    }
    return this.unreached.size < before;
  }

  /** Chooses by instruction and not by time, so that a rare path gets as many tries as the fast one. */
  drawSites(random: Random, share: number): Uint32Array {
    const usualCost = 1 + this.holds / Math.max(1, this.heldSites);
    const drawn: number[] = [];
    for (const [address, { weight, cost }] of this.sites)
      if (random.chance((share * weight) / (1 + (2 * cost) / (weight * usualCost)) ** 2)) drawn.push(address);
    return Uint32Array.from(drawn).sort();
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
      this.sites.set(site, { weight: block.isAtomic ? ATOMIC_WEIGHT : 1, cost: 0 });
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
