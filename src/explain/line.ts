/** The socket on which watched processes say that now is a moment to read them. c/line.c is the other end. */
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';

/** Makes a process call in. */
export const SIGNAL_TO_CALL = 53;

const MOMENTS = { p: 'peak', e: 'exit', x: 'exec', c: 'crash', a: 'asked' } as const;
const NAME_LENGTH = 107;
const GREETING_BYTES = 8;

/** The thread that calls waits until it is hung up on. */
export interface Call {
  readonly pid: number;
  readonly moment: (typeof MOMENTS)[keyof typeof MOMENTS];
  /** Gives the name of the allocator's call for that: empty if it has none, and nothing if no answer came. */
  giveBack(timeoutMs: number): Promise<string | undefined>;
  hangUp(): void;
}

function callOn(socket: Socket, greeting: Buffer): Call | undefined {
  const [, moment] = Object.entries(MOMENTS).find(([letter]) => letter.charCodeAt(0) === greeting[4]) ?? [];
  if (!moment || greeting.length !== GREETING_BYTES) return undefined;
  return {
    pid: greeting.readUInt32LE(0),
    moment,
    giveBack: (timeoutMs) =>
      new Promise((resolve) => {
        if (socket.destroyed) return resolve(undefined);
        socket.setTimeout(timeoutMs, () => resolve(undefined));
        socket.once('close', () => resolve(undefined));
        socket.once('data', (name: Buffer) => resolve(name.toString('latin1', 0, name.length - 1)));
        socket.write('g');
      }),
    hangUp: () => socket.destroy(),
  };
}

export class Line {
  readonly name = `heapbench-${randomBytes(NAME_LENGTH).toString('hex')}`.slice(0, NAME_LENGTH);
  private readonly server: Server;
  private readonly sockets = new Set<Socket>();

  constructor(onCall: (call: Call) => void) {
    this.server = createServer((socket) => {
      this.sockets.add(socket);
      socket.on('error', () => {}).on('close', () => this.sockets.delete(socket));
      socket.once('data', (greeting: Buffer) => {
        const call = callOn(socket, greeting);
        if (call) onCall(call);
        else socket.destroy();
      });
    });
  }

  async open(): Promise<void> {
    await once(this.server.listen(`\0${this.name}`), 'listening');
  }

  close(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }
}
