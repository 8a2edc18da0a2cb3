/** An optimiser merges lines that do the same, so a crash's line is checked on a build without one. */
import type { Plugin } from '../../runner/plugin.ts';
import type { Failure } from '../../schema/reasons.ts';
import type { Report, Result } from '../../schema/report.ts';
import { InputError } from '../../support/errors.ts';
import { inspect } from '../allocator.ts';
import { runCase } from '../cases/one-case.ts';
import type { SelectedCase } from '../cases/selected.ts';
import { Session, type Settings } from '../session.ts';
import { simplestFirst, withCauses } from './causes.ts';

/** Each costs a case. */
const MOST_CHECKED = 8;
const UNCONFIRMED = ' (a build without optimisation did not confirm this line)';

interface Run extends Settings {
  readonly plugins: readonly Plugin[];
  readonly cases: readonly SelectedCase[];
}

/** The failure that takes the place of each site's, or nothing where that crash did not come again. */
async function recheck(
  plugin: Plugin,
  crashes: readonly Result[],
  run: Run,
): Promise<Map<string, Failure | undefined>> {
  const sites = new Map<string, Failure | undefined>();
  if (!plugin.unoptimised || crashes.length === 0) return sites;
  const session = new Session(run);
  const { library, linkedAt } = await plugin.unoptimised();
  const allocator = await inspect(
    { ...plugin, load: { ...plugin.load, library, linkedAt, extras: {} } },
    session,
  );
  for (const { failure, suite, case: id } of crashes.toSorted(simplestFirst)) {
    const selected = run.cases.find((one) => one.suite === suite && one.definition.id === id);
    if (!selected || !failure?.site || sites.has(failure.site) || sites.size === MOST_CHECKED) continue;
    const { definition } = selected;
    const again = await runCase(
      definition.kind === 'workload' ? { ...definition, checkOnly: true } : definition,
      allocator,
      session,
      1,
    );
    const isAlike = again.failure?.rule === failure.rule && again.failure.call === failure.call;
    sites.set(failure.site, isAlike ? again.failure : undefined);
  }
  return sites;
}

export async function withConfirmedLines(report: Report, run: Run): Promise<Report> {
  const changed = new Map<Result, Result>();
  for (const plugin of report.complete ? run.plugins : []) {
    const crashes = report.results.filter(
      ({ allocator, status, failure }) => allocator === plugin.name && status === 'crash' && failure?.site,
    );
    const sites = await recheck(plugin, crashes, run).catch((error: unknown) => {
      // Some code builds only with optimisation.
      if (error instanceof InputError || run.signal?.aborted) return new Map<string, undefined>();
      throw error;
    });
    for (const crash of crashes) {
      const { failure, message } = crash;
      if (!failure?.site || !sites.has(failure.site)) continue;
      const { site, frames = failure.frames } = sites.get(failure.site) ?? {};
      const said = message?.replace(failure.site, (old) => site ?? old + UNCONFIRMED);
      changed.set(crash, {
        ...crash,
        message: said,
        failure: { ...failure, frames, site: site ?? failure.site },
      });
    }
  }
  if (changed.size === 0) return report;
  return { ...report, results: withCauses(report.results.map((result) => changed.get(result) ?? result)) };
}
