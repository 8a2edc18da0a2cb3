/** Saved reports are read by these words of a note and of a skip's message, so neither may be reworded. */
export const ON_ONE_THREAD = 'replayed on one thread';
export const THREAD_SAFE = 'thread-safe';
