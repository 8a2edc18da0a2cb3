import { type Attack, attack, type Need } from '../../src/cases/case.ts';
import { formatBytes } from '../../src/support/units.ts';
import { Corruption, Scene, TIERS } from './scene.ts';

export interface Misuse extends Pick<Attack, 'suits'> {
  readonly name: string;
  readonly summary: string;
  readonly needs?: readonly Need[];
  /** The search for the consequence follows it. */
  commit(scene: Scene): Promise<unknown>;
}

/** One case for each size. */
export function atEverySize({ name, summary, needs = [], suits, commit }: Misuse): Attack[] {
  return TIERS.map((tier) =>
    attack({
      id: `${name}-${tier.step}`,
      summary: `${summary} (${formatBytes(tier.size).replace('.00', '')} blocks)`,
      series: { name, step: tier.step },
      needs: ['raw-pointers', ...needs],
      suits,
      async run(heap, context) {
        const scene = await Scene.set(heap, tier, context);
        try {
          await commit(scene);
          return await scene.search();
        } catch (error) {
          if (error instanceof Corruption) return { verdict: 'corrupted', message: error.message };
          throw error;
        }
      },
    }),
  );
}
