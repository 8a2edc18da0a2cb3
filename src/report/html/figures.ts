/** The pieces that the page's parts are made of. The script finds each canvas by its `data-chart`. */
import type { Tone } from '../document.ts';
import { type Content, type Markup, markup } from '../markup.ts';

export interface PagePart {
  readonly id: string;
  /** Its name in the page's menu. */
  readonly name: string;
  /** Absent where the page's own heading serves. */
  readonly heading?: string;
  readonly tone?: Tone;
  readonly body: Content;
}

export const card = (content: Content): Markup => markup`<div class="card">${content}</div>`;

export function chart(name: string, title: string, hint: string | Markup[]): Markup {
  return markup`<figure class="card"><figcaption><h3>${title}</h3>${typeof hint === 'string' ? markup`<p class="dim">${hint}</p>` : hint}</figcaption>
<div class="plot"><canvas data-chart="${name}" role="img" aria-label="${title}"></canvas></div></figure>`;
}

export const MAP_KEY = markup`<p class="key dim"><i class="hole"></i>nothing live<i class="ramp"></i>1% to 100% live</p>`;
