/**
 * The runner for allocators in JavaScript: `main.js ADDON PROGRAM PURPOSE`. It speaks the native runner's protocol,
 * so the driver treats both alike. A run starts it hundreds of times, so it imports little.
 */

import type { Purpose } from '../plugin.ts';
import { FRAME, PASSES, REQUEST } from '../protocol/protocol.ts';
import { type Field, fault, readWords, send, trouble, writeAll } from './channel.ts';
import { CheckPass } from './check-pass.ts';
import type { Allocator, AllocatorDefinition } from './define-allocator.ts';
import { UserHeap } from './heap.ts';
import type { MemoryPass } from './memory-pass.ts';
import { Player } from './player.ts';
import { RowServer } from './rows.ts';
import { LatencyPass, ThroughputPass } from './timed-passes.ts';
import { type CompiledProgram, describeThrown, runProgram } from './user-files.ts';

const LENT_BYTES = 2 ** 30;
const PLAY_WORDS = 7;

const program: CompiledProgram = JSON.parse(
  process.getBuiltinModule('node:fs').readFileSync(process.argv[3] ?? '', 'utf8'),
);
const purpose = process.argv[4] as Purpose;

/** Node's own streams finish their writes in the event loop, which never gets a turn here. */
function printAtOnce(name: 'stdout' | 'stderr', descriptor: number): void {
  const write = (text: string | Uint8Array): boolean => {
    writeAll(descriptor, Buffer.from(text));
    return true;
  };
  const value = Object.assign(new (process.getBuiltinModule('node:events'))(), { write, fd: descriptor });
  Object.defineProperty(process, name, { value });
}

async function load(): Promise<UserHeap> {
  const definition = (await runProgram(program)).default as AllocatorDefinition | undefined;
  const lent = typeof definition === 'function' ? new ArrayBuffer(LENT_BYTES) : undefined;
  const allocator = typeof definition === 'function' ? await definition(lent as ArrayBuffer) : definition;
  if (purpose === 'validate') {
    if (definition === undefined)
      trouble('has no default export', 'write export default defineAllocator(...)');
    const problems = (await import('./validate.ts')).problemsWith(allocator, lent !== undefined);
    if (problems.length > 0) trouble('is not a valid allocator', problems.join('\n'));
  }
  return new UserHeap(allocator as Allocator, lent);
}

/** Gives the function that answers a request to play. The passes outlive it, so that their compiled code does. */
function playsOn(heap: UserHeap, player: Player, memory?: MemoryPass): (request: number[]) => Field[] {
  const throughput = new ThroughputPass(heap, player);
  let latency: LatencyPass | undefined;
  return ([pass = 0, repeats = 1, , , fillLimit = 0, fillUsable]) => {
    switch (PASSES[pass]) {
      case 'check':
        return new CheckPass(heap, player, { fillLimit, fillUsable: fillUsable === 1 }).play();
      case 'throughput':
        return player.playRepeatedly(throughput, repeats);
      case 'latency':
        latency ??= new LatencyPass(heap, player);
        return latency.play(repeats, throughput);
      default:
        return memory?.play(heap) ?? trouble('the runner was started wrongly', 'not for the memory pass');
    }
  };
}

async function serve(): Promise<never> {
  const player = purpose === 'weigh' ? new Player() : undefined;
  const memory = player && new (await import('./memory-pass.ts')).MemoryPass(player);
  const heap = await load();
  const rows = new RowServer(heap);
  let play: ReturnType<typeof playsOn> | undefined;
  heap.describe();
  for (;;) {
    const [kind, thread = 0, count = 0] = Array.from(readWords(3), Number);
    if (kind === REQUEST.rows) {
      rows.serve(thread, count);
    } else if (kind === REQUEST.play) {
      play ??= playsOn(heap, player ?? new Player(), memory);
      send(FRAME.reply, play(Array.from(readWords(PLAY_WORDS), Number)));
    } else {
      trouble('the runner got a bad request', 'it is for native runners');
    }
  }
}

printAtOnce('stdout', 1);
printAtOnce('stderr', 2);
process.on('uncaughtException', (thrown) => fault('crash', `threw ${describeThrown(thrown, program)}`));
process.on('beforeExit', () => fault('crash', 'awaited something that never came'));
await serve();
