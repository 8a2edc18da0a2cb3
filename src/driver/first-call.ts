/** What one small `malloc` shows of the surroundings, before any case can be blamed on the allocator. */

import { constants } from 'node:os';
import { rejectedSettingsIn } from '../plugins/settings/complaints.ts';
import { AllocatorFailure, RunnerDied, Skipped } from '../runner/failures/failure.ts';
import type { Plugin } from '../runner/plugin.ts';
import type { Skip } from '../schema/reasons.ts';
import { mappingLimit } from '../support/ulimit.ts';
import type { Session } from './session.ts';

export const TUNING_VARIABLE =
  /^((JE_)?MALLOC_|GLIBC_TUNABLES$|MIMALLOC_|TCMALLOC_|TBB_MALLOC_|SCUDO_OPTIONS$)/;
const { ENOMEM } = constants.errno;

export interface FirstCall {
  /** Set if a ulimit keeps it from starting, which is no defect. */
  readonly limited?: Skip;
  readonly rejectedSettings: readonly string[];
}

/** The variables that may change how it behaves: its own, over those of the user's shell. */
export function variablesOf({ environment }: Plugin): Record<string, string> {
  const inherited = Object.entries(process.env).filter(([variable]) => TUNING_VARIABLE.test(variable));
  return {
    ...Object.fromEntries(inherited.map(([variable, value = '']) => [variable, value])),
    ...environment,
  };
}

export async function tryFirstCall(plugin: Plugin, session: Session): Promise<FirstCall> {
  const limit = mappingLimit();
  if (!limit && Object.keys(variablesOf(plugin)).length === 0) return { rejectedSettings: [] };
  const judge = (isRefused: boolean, trouble: string | undefined, output: string): FirstCall => ({
    limited: limit && isRefused && trouble ? { kind: 'ulimit', ...limit, detail: trouble } : undefined,
    rejectedSettings: rejectedSettingsIn(output),
  });
  try {
    return await session.withRunner(plugin, {}, async ({ heap }) => {
      const { value, errno } = heap.has('malloc') ? await heap.call('malloc', 16) : { value: 0n, errno: 0 };
      return judge(errno === ENOMEM, value ? undefined : 'malloc(16) returned NULL', await heap.output());
    });
  } catch (error) {
    if (error instanceof RunnerDied)
      return judge(error.death.status.errno === ENOMEM, error.message, error.death.output);
    // The cases will say what is wrong.
    if (error instanceof AllocatorFailure) return judge(false, error.message, '');
    if (error instanceof Skipped) return { rejectedSettings: [] };
    throw error;
  }
}

/** An allocator whose threads must announce themselves is kept to one, and not blamed for their crashes. */
export async function withUsableThreads(plugin: Plugin, session: Session): Promise<Plugin> {
  const { threadSafe, threadStarter, remarks = [] } = plugin;
  if (!threadSafe || !threadStarter) return plugin;
  const works = await session
    .withRunner(plugin, {}, async ({ heap }) => (await heap.onThread(1).malloc(16)) !== 0n)
    .catch((error: unknown) =>
      error instanceof AllocatorFailure || error instanceof Skipped ? false : Promise.reject(error),
    );
  const remark = `It runs on one thread, as a new one can't allocate without calling ${threadStarter}.`;
  return works ? plugin : { ...plugin, threadSafe: false, remarks: [...remarks, remark] };
}
