/**
 * Weighs what an allocator keeps in this process. Node's own RSS is tens of megabytes and moves by several as V8
 * compiles and collects, so the parts are counted instead: live objects, and the resident pages of buffers.
 */
import { addon } from './addon.ts';

const v8 = process.getBuiltinModule('node:v8');
const vm = process.getBuiltinModule('node:vm');
const { Session } = process.getBuiltinModule('node:inspector');

// Dropping Node's idle bytecode would look like memory that the allocator gave back.
v8.setFlagsFromString('--no-flush-bytecode');
v8.setFlagsFromString('--expose-gc');
const collectGarbage: () => void = vm.runInNewContext('gc');

/** A smaller buffer shares its pages with others, and counts as its length. */
const LARGE_BUFFER_BYTES = 128 * 1024;
const READINGS = 3;

/** Only the inspector can list objects, and it takes some tens of milliseconds. */
function liveBuffers(): ArrayBufferLike[] {
  const session = new Session();
  let found: ArrayBufferLike[] = [];
  const key = 'heapbenchBuffers';
  Reflect.set(globalThis, key, (buffers: ArrayBufferLike[]) => {
    found = buffers.filter((buffer) => buffer !== SharedArrayBuffer.prototype);
  });
  // For the moment, so that one search finds both kinds.
  Object.setPrototypeOf(SharedArrayBuffer.prototype, ArrayBuffer.prototype);
  session.connect();
  // Within its own process, the inspector answers before `post` returns.
  session.post('Runtime.evaluate', { expression: 'ArrayBuffer.prototype' }, (_, { result }) =>
    session.post('Runtime.queryObjects', { prototypeObjectId: result.objectId ?? '' }, (_, { objects }) =>
      session.post('Runtime.callFunctionOn', {
        objectId: objects.objectId,
        functionDeclaration: `function () { ${key}(this); }`,
      }),
    ),
  );
  session.disconnect();
  Object.setPrototypeOf(SharedArrayBuffer.prototype, Object.prototype);
  Reflect.deleteProperty(globalThis, key);
  return found.splice(0);
}

/** Without code, most of which is the runner's, and is compiled at V8's whim. */
function liveObjectBytes(): number {
  // Now and then V8's total includes the unused rest of a 256 KiB page.
  const readings = Array.from({ length: READINGS }, () => {
    collectGarbage();
    return v8.getHeapStatistics().used_heap_size;
  });
  const { code_and_metadata_size, bytecode_and_metadata_size } = v8.getHeapCodeStatistics();
  return Math.min(...readings) - code_and_metadata_size - bytecode_and_metadata_size;
}

export const residentBytes = (buffer: ArrayBufferLike): number =>
  // A buffer that has been detached has no length, and can have no view.
  buffer.byteLength === 0 ? 0 : addon.residentBytes(new DataView(buffer));

/** Make it when the runner has all that it needs, and the allocator has not been loaded. */
export class Census {
  private readonly own = new WeakSet(liveBuffers());
  private readonly ownObjectBytes = liveObjectBytes();
  private objectBytes = 0;
  private large: ArrayBufferLike[] = [];
  private smallBytes = 0;
  /** The length of all of the process's buffers when they were last listed. */
  private listedBytes = Number.NEGATIVE_INFINITY;

  /** Counts all but `heap` again. */
  retake(heap: ArrayBufferLike): void {
    this.objectBytes = Math.max(0, liveObjectBytes() - this.ownObjectBytes);
    const hasChanged = Math.abs(process.memoryUsage().arrayBuffers - this.listedBytes) > addon.pageBytes;
    // The list keeps buffers alive, and an allocator that has several may have dropped some.
    if (!hasChanged && this.large.length <= 1) return;
    this.large = [];
    this.smallBytes = 0;
    for (const buffer of liveBuffers().filter((one) => one !== heap && !this.own.has(one))) {
      if (buffer.byteLength < LARGE_BUFFER_BYTES) this.smallBytes += buffer.byteLength;
      else this.large.push(buffer);
    }
    this.listedBytes = process.memoryUsage().arrayBuffers;
  }

  /** Large buffers as they are now, and all else as it was when last counted. */
  get bytes(): number {
    return this.large.reduce(
      (sum, buffer) => sum + residentBytes(buffer),
      this.objectBytes + this.smallBytes,
    );
  }
}
