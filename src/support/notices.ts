/** Word of something slow that has begun. The command line prints it, and the API stays silent. */
import { EventEmitter } from 'node:events';

export const notices = new EventEmitter<{ notice: [text: string] }>();
