import { once } from 'node:events';
import { createConnection, type Socket } from 'node:net';

/** The values in one whole reply, or nothing while it is still arriving. No value here has a line break. */
function parseReply(text: string): string[] | undefined {
  if (!text.endsWith('\r\n')) return undefined;
  const [first = '', ...rest] = text.slice(0, -2).split('\r\n');
  if (first.startsWith('-')) throw new Error(`Redis answered ${first}`);
  if (!first.startsWith('*')) return [first.slice(1)];
  return rest.length === 2 * Number(first.slice(1)) ? rest.filter((_, line) => line % 2 === 1) : undefined;
}

/** Just enough of Redis's protocol: a library's handshake and pipelining would change the workload. */
export class RedisClient {
  private readonly socket: Socket;
  private readonly chunks: AsyncIterator<string>;

  private constructor(socket: Socket) {
    this.socket = socket;
    this.chunks = socket.setEncoding('latin1')[Symbol.asyncIterator]();
  }

  static async connect(socketPath: string): Promise<RedisClient> {
    const socket = createConnection(socketPath);
    await once(socket, 'connect');
    return new RedisClient(socket);
  }

  /** For commands that answer with a status, a number or an array of strings. */
  async call(...words: string[]): Promise<string[]> {
    this.socket.write(
      `*${words.length}\r\n${words.map((word) => `$${word.length}\r\n${word}\r\n`).join('')}`,
    );
    for (let text = ''; ; ) {
      const { done, value } = await this.chunks.next();
      if (done) throw new Error('Redis closed the connection');
      text += value;
      const reply = parseReply(text);
      if (reply) return reply;
    }
  }

  close(): void {
    this.socket.destroy();
  }
}
