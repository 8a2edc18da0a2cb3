import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { createServer, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { getSystemErrorName } from 'node:util';
import { buildNative } from '../../native/build.ts';
import { InputError } from '../../support/errors.ts';
import { packageRoot } from '../../support/paths.ts';
import type { Ending } from '../failures/failure.ts';
import { canShareFiles } from '../protocol/shared-file.ts';
import { type Child, endingOf, type Launch, type SharedFiles, spawnDirectly } from './child.ts';

/** An abstract socket's name is padded by some versions of Node and not by others, unless it is as long as can be. */
const SOCKET_NAME_LENGTH = 107;
const TOKEN_LENGTH = 32;

const randomName = (length: number): string => randomBytes(length).toString('hex').slice(0, length);

/** The driver's side of `launcher/launcher.c`, which says why there is one. */
class Launcher {
  private readonly server: Server;
  private readonly requests: Socket;
  private readonly answers: Socket;
  /** Streams that the launcher will open, by token and role. Anyone else who connects is turned away. */
  private readonly expected = new Map<string, (socket: Socket) => void>();
  private readonly starting: ((pid: number | Error) => void)[] = [];
  private readonly running = new Map<number, (ending: Ending | Error) => void>();

  constructor(program: string) {
    const name = `heapbench-${randomName(SOCKET_NAME_LENGTH)}`.slice(0, SOCKET_NAME_LENGTH);
    this.server = createServer((socket) => this.admit(socket)).listen({ path: `\0${name}`, exclusive: true });
    // It ends its children and itself when its stdin closes, however this process ends.
    const child = spawn(program, [name], {
      stdio: ['pipe', 'pipe', 'ignore'],
      detached: true,
      env: { PATH: process.env.PATH },
    });
    this.requests = child.stdin as Socket;
    this.answers = child.stdout as Socket;
    createInterface(this.answers).on('line', (line) => this.hear(line.split(' ')));
    child.on('exit', () => this.lose()).on('error', () => this.lose());
    this.requests.on('error', () => {});
    for (const handle of [child, this.requests]) handle.unref();
  }

  start({ command, args, environment }: Launch, { status, tape }: SharedFiles): Promise<Child> {
    const token = randomName(TOKEN_LENGTH);
    const stream = (role: string): Promise<Socket> =>
      new Promise((resolve) => this.expected.set(token + role, resolve));
    const streams = Promise.all([stream('c'), stream('o')]);
    const pathOf = (descriptor?: number): string =>
      descriptor === undefined ? '/dev/null' : `/proc/${process.pid}/fd/${descriptor}`;
    const variables = Object.entries(environment).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${value}`,
    );
    const text = Buffer.from(
      `${[token, pathOf(status), pathOf(tape), args.length + 1, command, ...args, ...variables].join('\0')}\0`,
    );
    this.requests.write(Buffer.concat([new Uint8Array(Uint32Array.of(text.length).buffer), text]));

    return new Promise((resolve, reject) => {
      this.starting.push((pid) => {
        if (pid instanceof Error) {
          for (const role of 'co') this.expected.delete(token + role);
          return reject(new InputError(`cannot start ${command}: ${pid.message}`));
        }
        const ended = new Promise<Ending | Error>((end) => this.running.set(pid, end));
        const kill = (signal: NodeJS.Signals): void => this.kill(pid, signal);
        void streams.then(([channel, output]) => resolve({ pid, channel, outputs: [output], ended, kill }));
      });
      this.holdWhileBusy();
    });
  }

  private kill(pid: number, signal: NodeJS.Signals): void {
    try {
      if (this.running.has(pid)) process.kill(-pid, signal);
    } catch {
      // It has ended, and the launcher is about to say so.
    }
  }

  private admit(socket: Socket): void {
    socket.on('error', () => {});
    socket.once('readable', () => {
      const key = String(socket.read(TOKEN_LENGTH + 1));
      const deliver = this.expected.get(key);
      this.expected.delete(key);
      if (deliver) deliver(socket);
      else socket.destroy();
      this.holdWhileBusy();
    });
  }

  private hear([event, ...fields]: readonly string[]): void {
    const [subject = 0, signal = 0, code = 0] = fields.map(Number);
    if (event === 'ended') {
      this.running.get(subject)?.(endingOf(signal, code));
      this.running.delete(subject);
    } else {
      this.starting.shift()?.(event === 'started' ? subject : new Error(getSystemErrorName(-subject)));
    }
    this.holdWhileBusy();
  }

  /** An idle launcher must not keep Node from exiting. */
  private holdWhileBusy(): void {
    const busy = this.running.size + this.starting.length + this.expected.size > 0;
    for (const handle of [this.server, this.answers]) handle[busy ? 'ref' : 'unref']();
  }

  /** Its children die with it, and that must not be read as their allocators' doing. */
  private lose(): void {
    const error = new InputError('the process that starts runners was killed');
    launcher = undefined;
    this.server.close();
    for (const tell of [...this.starting.splice(0), ...this.running.values()]) tell(error);
  }
}

let launcher: Promise<Launcher> | undefined;

export async function startChild(launch: Launch, files: SharedFiles): Promise<Child> {
  if (launch.interactive || !canShareFiles()) return spawnDirectly(launch, files);
  launcher ??= buildNative({
    name: 'launcher',
    sources: [join(packageRoot, 'src/runner/process/launcher.c')],
  }).then((program) => new Launcher(program));
  return (await launcher).start(launch, files);
}
