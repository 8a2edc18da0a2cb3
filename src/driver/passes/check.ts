import { lastLine } from '../../runner/failures/failure.ts';
import type { Plugin } from '../../runner/plugin.ts';
import type { Holdings } from '../../runner/process/proc.ts';
import type { TapeFile } from '../../runner/protocol/tape-file.ts';
import type { Played } from '../../runner/runner.ts';
import type { Note } from '../../schema/reasons.ts';
import type { Session } from '../session.ts';

export interface Checked extends Played {
  /** Says so if the allocator printed. */
  readonly printed?: Note;
  /** Once every block has been freed. */
  readonly holdings: Holdings;
}

/** Plays a tape under the check pass, and rejects with whatever the allocator did wrong. */
export function checkTape(
  plugin: Plugin,
  tapeFile: TapeFile,
  session: Session,
  options: { readonly budgetMs: number; readonly thorough?: boolean; readonly mayGiveUp?: boolean },
): Promise<Checked> {
  return session.withRunner(plugin, { tapeFile }, async (runner) => {
    const played = { ...(await runner.play('check', options)), holdings: runner.heap.holdings() };
    await runner.close();
    const { outputBytes, output } = runner.process;
    return outputBytes === 0
      ? played
      : { ...played, printed: { kind: 'printed', bytes: outputBytes, lastLine: lastLine(output) } };
  });
}
