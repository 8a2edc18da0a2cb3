import { AllocatorFailure, RunnerDied } from '../runner/failure.ts';
import { OFFSET_ZERO } from '../runner/protocol.ts';

const asOffset = (address: string): string =>
  Number(address) >= OFFSET_ZERO ? `offset ${Number(address) - OFFSET_ZERO}` : address;

/** Cases speak of addresses and of C. This puts a failure in the terms that its author wrote it in. */
export function rewordForJavaScript(error: unknown): void {
  if (!(error instanceof AllocatorFailure)) return;
  error.message = error.message
    .replace(/\b0x[0-9a-f]+\b/g, asOffset)
    .replace(/\busable_size\b/g, 'usableSize')
    .replace(/\bvalidate_heap\b/g, 'validate')
    .replace(/^called exit\(/, 'called process.exit(');
  if (/returned offset 0, (and .* overlap|which is still live)/.test(error.message))
    error.message += '; if 0 means no room, set nullOffset: 0';
  if (error instanceof RunnerDied && error.death.output.includes('JavaScript heap out of memory'))
    error.message = error.message.replace(/^aborted(.*); it printed.*/, "filled V8's heap$1");
}
