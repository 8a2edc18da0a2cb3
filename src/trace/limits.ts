import { GiB, KiB, MiB } from '../support/units.ts';

const TiB = 1024 * GiB;

/** What a trace may hold. docs/trace-formats.md lists these. */
export const LIMITS = {
  calls: 50_000_000,
  threads: 100_000,
  processes: 4096,
  blockBytes: TiB,
  liveBytes: 256 * TiB,
  alignmentBytes: GiB,
  lineBytes: MiB,
  /** Text that may go by without a call to replay: an endless stream of anything else must end. */
  idleBytes: 64 * MiB,
  /** Gzip may expand by any ratio up to `gzipFreeBytes`, and by `gzipRatio` beyond. */
  gzipFreeBytes: 64 * MiB,
  gzipRatio: 200,
  hbtBytes: 512 * MiB,
  hbtHeaderBytes: 4096 * KiB,
} as const;
