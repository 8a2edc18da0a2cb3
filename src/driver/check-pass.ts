import type { Plugin } from '../plugins/plugin.ts';
import { lastLine } from '../runner/failure.ts';
import type { Played } from '../runner/runner.ts';
import type { TapeFile } from '../runner/tape-file.ts';
import { formatBytes } from '../support/units.ts';
import type { Session } from './session.ts';

export interface Checked extends Played {
  /** Says so if the allocator printed. */
  readonly printed?: string;
}

/** Plays a tape under the check pass, and rejects with whatever the allocator did wrong. */
export function checkTape(
  plugin: Plugin,
  tapeFile: TapeFile,
  session: Session,
  options: { readonly budgetMs: number; readonly thorough?: boolean; readonly mayGiveUp?: boolean },
): Promise<Checked> {
  return session.withRunner(plugin, { tapeFile }, async (runner) => {
    const played = await runner.play('check', options);
    await runner.close();
    const { outputBytes, output } = runner.process;
    return outputBytes === 0
      ? played
      : { ...played, printed: `printed ${formatBytes(outputBytes)}, ending "${lastLine(output)}"` };
  });
}
