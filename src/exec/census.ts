/** Which programs a command runs, seen from outside. That needs nothing of them, but misses the briefest. */
import { cpuMs, descendantsOf, executableOf, mappingsOf, memoryOf } from '../runner/process/proc.ts';
import type { Onlooker } from './launch.ts';

/** All the processes of one executable. */
export interface Sighting {
  readonly program: string;
  /** The most at one time. */
  processes: number;
  /** Of the largest, and of the busiest. */
  peakRssBytes: number;
  cpuMs: number;
  /** That it has mapped. */
  readonly files: Set<string>;
}

/** The looks grow further apart, as a program that has run for long will be there for the next. */
const GAP_MS = { first: 5, growth: 1.25, most: 250 };

export class Census {
  private readonly sightings = new Map<string, Sighting>();

  get seen(): Sighting[] {
    return [...this.sightings.values()];
  }

  readonly onlooker: Onlooker = (ancestor) => {
    let timer: NodeJS.Timeout;
    const follow = (gapMs: number): void => {
      this.look(ancestor);
      timer = setTimeout(follow, gapMs, Math.min(GAP_MS.most, gapMs * GAP_MS.growth));
    };
    follow(GAP_MS.first);
    return () => {
      clearTimeout(timer);
      this.look(ancestor);
    };
  };

  private look(ancestor: number): void {
    const counts = new Map<string, number>();
    for (const pid of descendantsOf(ancestor)) {
      const program = executableOf(pid);
      if (!program || program === executableOf(ancestor)) continue;
      const seen = this.sightings.get(program) ?? {
        program,
        processes: 0,
        peakRssBytes: 0,
        cpuMs: 0,
        files: new Set(),
      };
      const count = (counts.get(program) ?? 0) + 1;
      const [{ peakRssBytes }, usedMs] = [memoryOf(pid), cpuMs(pid)];
      const files = count === 1 ? mappingsOf(pid).map(({ name }) => name) : [];
      // It has become another program meanwhile, whose figures these may be.
      if (executableOf(pid) !== program) continue;
      counts.set(program, count);
      this.sightings.set(program, seen);
      seen.processes = Math.max(seen.processes, count);
      seen.peakRssBytes = Math.max(seen.peakRssBytes, peakRssBytes);
      seen.cpuMs = Math.max(seen.cpuMs, usedMs);
      for (const file of files) if (file.startsWith('/')) seen.files.add(file);
    }
  }
}
