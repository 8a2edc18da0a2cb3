import { formatBytes } from '../../../support/units.ts';
import type { HeapMapData } from './model.ts';
import { themed } from './view.ts';

/** The height of the largest map, as a share of its width. */
const ASPECT = 0.8;

function drawMap(canvas: HTMLCanvasElement, { cells, bytesPerCell }: HeapMapData, mostBytes: number): void {
  const width = Math.round(canvas.clientWidth * devicePixelRatio);
  const pen = canvas.getContext('2d');
  if (!pen || width === 0) return;
  // A cell's area is in proportion to the memory that it stands for, in every map alike.
  const columns = Math.max(1, Math.round(Math.sqrt(mostBytes / bytesPerCell / ASPECT)));
  const side = width / columns;
  canvas.width = width;
  canvas.height = Math.ceil(Math.ceil(cells.length / columns) * side);
  const [hole = '', sparse, half, full] = ['hole', 'sparse', 'half', 'full'].map(themed);
  const shade = (percent: number): string =>
    `color-mix(in oklab, ${percent < 50 ? sparse : full} ${Math.abs(2 * percent - 100)}%, ${half})`;

  const edge = (index: number): number => Math.round(index * side);
  cells.forEach((percent, index) => {
    const [column, row] = [index % columns, Math.floor(index / columns)];
    pen.fillStyle = percent ? shade(percent) : hole;
    pen.fillRect(edge(column), edge(row), edge(column + 1) - edge(column), edge(row + 1) - edge(row));
  });
  canvas.onpointermove = ({ offsetX, offsetY }) => {
    const at = (offset: number): number => Math.floor((offset * devicePixelRatio) / side);
    const percent = cells[at(offsetY) * columns + at(offsetX)];
    canvas.title = percent === undefined ? '' : `${formatBytes(bytesPerCell)}, ${percent}% live`;
  };
}

export function drawHeapMaps(canvases: readonly HTMLCanvasElement[], maps: readonly HeapMapData[]): void {
  const mostBytes = Math.max(1, ...maps.map(({ cells, bytesPerCell }) => cells.length * bytesPerCell));
  canvases.forEach((canvas, index) => {
    const map = maps[index];
    if (map) drawMap(canvas, map, mostBytes);
  });
}
