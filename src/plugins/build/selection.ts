/** Builds what is needed and no more: the file that defines malloc, and those that define what it lacks. */
import { dirname } from 'node:path';
import { BuildError } from '../../native/diagnostics.ts';
import { EXTRA_FUNCTIONS } from '../../schema/functions.ts';
import {
  ADAPTER_PREFIX,
  type EntryPoint,
  findEntry,
  type NameChoices,
  nameIn,
  refuseNameless,
} from '../hosting/names.ts';
import type { SourceSet } from '../sources/source-set.ts';
import { explainCompileError } from './advice.ts';
import { seemsAllocator, seemsSpare, seemsTest, seemsTestHeader } from './clues.ts';
import { NotBuilt } from './refusals.ts';
import { chooseRoot, conventionalRoot, depthOf, leastBy } from './root.ts';
import { compileUnit, namesIn, type Unit } from './unit.ts';

/** An allocator that takes its memory from these means libc's. */
const LIBC_ALLOCATION = /^([mc]alloc|realloc|free|aligned_alloc|(posix_)?memalign)$/;

const OPERATOR_NEW = '_Znwm';

export class FileSelection {
  /** The first defines malloc, or the table. */
  readonly units: Unit[] = [];
  /** Other files that hold an allocator. */
  rivals: readonly string[] = [];
  private readonly set: SourceSet;
  private readonly flags: readonly string[];
  private readonly compiled = new Map<string, Unit | BuildError>();
  /** Those that may be added without being asked for by the linker. */
  private pool: readonly Unit[] = [];

  constructor(set: SourceSet, flags: readonly string[]) {
    this.set = set;
    this.flags = flags;
  }

  /** `also` are functions that options name. */
  async start(choices: NameChoices, also: readonly string[]): Promise<EntryPoint> {
    const { set } = this;
    const isNamed = choices.prefix !== undefined || choices.malloc !== undefined || also.length > 0;
    const conventional = isNamed ? undefined : conventionalRoot(set);
    const units = await this.compile(conventional ? [conventional.root] : set.sources);
    const isProgram = ({ elf }: Unit): boolean => elf.functions.has('main');
    const libraries = units.filter((unit) => !isProgram(unit));
    // Test drivers and demos sit beside allocators. They count only when no other file has one.
    for (const pool of [libraries.filter(({ source }) => !seemsTest(source, set.folder)), libraries, units]) {
      const entry = findEntry(namesIn(pool), set.what, choices);
      if (!entry) continue;
      this.pool = pool;
      await this.addRoot(entry, conventional?.rivals);
      await this.addRelatives(entry, also);
      return entry;
    }
    // A driver's error would only distract from the allocator's names.
    const [suspect] = leastBy(
      this.broken().filter((path) => !this.isBystander(path) || set.sources.length === 1),
      (path) => ![...set.seemsToDefine(path)].some(seemsAllocator),
      (path) => seemsTest(path, set.folder),
      (path) => seemsSpare(path, set.folder),
    );
    if (suspect) await this.require(suspect);
    return refuseNameless(namesIn(units), set.what, choices);
  }

  /** Begins with an adapter alone. The other files are compiled only if the linker asks for more. */
  async startFrom(adapter: string): Promise<EntryPoint> {
    this.units.push(await this.require(adapter));
    const [names, choices] = [namesIn(this.units), { prefix: ADAPTER_PREFIX }];
    return findEntry(names, adapter, choices) ?? refuseNameless(names, adapter, choices);
  }

  /** Looks further afield for what the linker missed, and says whether that added anything. */
  async supply(names: readonly string[]): Promise<boolean> {
    const before = this.units.length;
    if (this.pool.length === 0) {
      const all = await this.compile(this.set.sources);
      this.pool = all.filter(
        ({ elf, source }) => !elf.functions.has('main') && !seemsTest(source, this.set.folder),
      );
      for (const unit of [...this.units]) this.addProviders(unit);
      if (this.units.length > before) return true;
    }
    for (const name of names)
      await this.addByClue(name.replace(/\(.*/, '').split('::').at(-1) ?? '', [
        ...this.set.sources,
        ...this.set.neighbours(),
      ]);
    return this.units.length > before;
  }

  private async compile(sources: readonly string[]): Promise<Unit[]> {
    const all = sources.map(async (source) => {
      const unit = this.compiled.get(source) ?? (await compileUnit(source, this.flags, this.set.what));
      this.compiled.set(source, unit);
      return unit instanceof BuildError ? [] : [unit];
    });
    return (await Promise.all(all)).flat();
  }

  private broken(): string[] {
    return this.set.sources.filter((source) => this.compiled.get(source) instanceof BuildError);
  }

  /** Of a file that doesn't compile: it is a program or needs a test framework, or is a test or a port with no allocator. */
  private isBystander(source: string): boolean {
    const { folder, seemsToDefine } = this.set;
    const defined = [...seemsToDefine(source)];
    const { missingHeader } = this.compiled.get(source) as BuildError;
    if (defined.includes('main') || seemsTestHeader(missingHeader ?? '')) return true;
    return (seemsTest(source, folder) || seemsSpare(source, folder)) && !defined.some(seemsAllocator);
  }

  private async require(source: string): Promise<Unit> {
    const [unit] = await this.compile([source]);
    if (unit) return unit;
    throw await explainCompileError(this.compiled.get(source) as BuildError, source, this.set);
  }

  /** A file that doesn't compile is a rival too, so that a typo in the allocator never has an old copy tested in its place. */
  private async addRoot(entry: EntryPoint, knownRivals?: readonly string[]): Promise<void> {
    const { set } = this;
    const names = namesIn(this.pool);
    const symbol = 'table' in entry ? entry.table : (names.get(nameIn(names, entry, 'malloc') ?? '') ?? '');
    const definers = leastBy(
      this.pool.filter(({ elf }) => elf.functions.has(symbol)),
      ({ elf }) => elf.definitions.get(symbol) === 'weak',
    ).map(({ source }) => source);
    const unbuilt = this.broken().filter((path) => {
      const defined = set.seemsToDefine(path);
      return !defined.has('main') && !seemsTest(path, set.folder) && [...defined].some(seemsAllocator);
    });
    const best = leastBy([...definers, ...unbuilt], (path) => seemsSpare(path, set.folder), depthOf);
    // One with another name may be the allocator itself, of which only a helper has compiled.
    const outer = best.find((path) => unbuilt.includes(path) && !set.seemsToDefine(path).has(symbol));
    const rivals = [...definers, ...unbuilt.filter((path) => set.seemsToDefine(path).has(symbol))];
    const root = outer ?? chooseRoot(rivals, set);
    this.rivals = (knownRivals ?? rivals).filter((path) => path !== root);
    this.add(await this.require(root));
  }

  private async addRelatives(entry: EntryPoint, also: readonly string[]): Promise<void> {
    const roles = 'table' in entry ? [] : [...entry.spellings.values()];
    const names = namesIn(this.pool);
    const prefix = 'table' in entry ? '' : entry.prefix;
    const starters = [...names.keys()].filter(
      (name) => prefix && name.startsWith(prefix) && /init|create|check/i.test(name),
    );
    const hasFree = 'table' in entry || nameIn(names, entry, 'free');
    for (const name of [
      ...roles.flat(),
      ...also,
      ...starters,
      ...(names.has('mem_sbrk') ? ['mem_init'] : []),
    ]) {
      const symbol = names.get(name);
      if (symbol) this.addProvider(symbol, !starters.includes(name));
      // Where the file that was named has only malloc, the rest are its neighbours.
      else
        await this.addByClue(
          name,
          hasFree && !also.includes(name) ? this.broken() : [...this.broken(), ...this.set.neighbours()],
        );
    }
    for (const symbol of [OPERATOR_NEW, ...EXTRA_FUNCTIONS.map((name) => prefix + name)])
      this.addProvider(symbol, false);
    // Nothing refers to a file that only has a constructor.
    for (const unit of this.pool) {
      const usesOurs = [...unit.elf.imports].some((symbol) => this.defines(symbol));
      if (
        unit.elf.hasConstructors &&
        usesOurs &&
        this.canAdd(unit) &&
        !seemsSpare(unit.source, this.set.folder)
      )
        this.add(unit);
    }
  }

  private defines(symbol: string): boolean {
    return this.units.some(({ elf }) => elf.definitions.get(symbol) === 'strong');
  }

  private canAdd(unit: Unit): boolean {
    const clashes = [...unit.elf.definitions].some(
      ([symbol, binding]) => binding === 'strong' && this.defines(symbol),
    );
    return !clashes && !this.units.includes(unit);
  }

  private likeliest(sources: readonly string[]): readonly string[] {
    const { folder } = this.set;
    return leastBy(
      sources,
      (path) => seemsTest(path, folder),
      (path) => seemsSpare(path, folder),
      (path) => !/linux|posix|unix/i.test(path.slice(folder.length)),
      (path) => dirname(path) !== dirname(this.units[0]?.source ?? ''),
    );
  }

  private refuseTie(name: string, sources: readonly string[]): never {
    const files = sources.map((path) => this.set.nameOf(path)).join(', ');
    throw new NotBuilt(
      `${this.set.what}: several files define ${name} (${files}). List the files to build under "sources" in a config file.`,
    );
  }

  private add(unit: Unit): void {
    this.units.push(unit);
    this.addProviders(unit);
  }

  private addProviders(unit: Unit): void {
    const weak = [...unit.elf.definitions]
      .filter(([, binding]) => binding === 'weak')
      .map(([symbol]) => symbol);
    for (const symbol of [...unit.elf.imports, ...weak]) {
      // The lab's model of memory is heapbench's to supply.
      const isSupplied = /^me?m_/.test(symbol) && this.units[0]?.elf.functions.has('mm_init');
      if (!LIBC_ALLOCATION.test(symbol) && !isSupplied) this.addProvider(symbol, false);
    }
  }

  /** Where there is a tie, libc may have the symbol. If it doesn't, the linker will ask again. */
  private addProvider(symbol: string, refusesTies: boolean): void {
    if (this.defines(symbol)) return;
    const isLacking = !this.units.some(({ elf }) => elf.definitions.has(symbol));
    const offers = ({ elf }: Unit): boolean =>
      isLacking ? elf.definitions.has(symbol) : elf.definitions.get(symbol) === 'strong';
    const providers = leastBy(
      this.pool.filter((unit) => offers(unit) && this.canAdd(unit)),
      ({ elf }) => elf.definitions.get(symbol) === 'weak',
    );
    const best = this.likeliest(providers.map(({ source }) => source));
    const unit = providers.find(({ source }) => source === best[0]);
    if (unit && (best.length === 1 || unit.elf.definitions.get(symbol) === 'weak')) this.add(unit);
    else if (unit && refusesTies) this.refuseTie(symbol, best);
  }

  private async addByClue(name: string, among: readonly string[]): Promise<void> {
    const { set, units } = this;
    if (units.some(({ elf }) => elf.definitions.has(name))) return;
    const ours = [...set.seemsToDefine(units[0]?.source ?? '')].filter(seemsAllocator);
    const best = this.likeliest(
      [...new Set(among)].filter((path) => {
        const defined = set.seemsToDefine(path);
        return defined.has(name) && !defined.has('main') && !ours.some((one) => defined.has(one));
      }),
    );
    if (best.length > 1) this.refuseTie(name, best);
    const unit = best[0] && (await this.require(best[0]));
    if (unit && this.canAdd(unit)) this.add(unit);
  }
}
