/** The five parts of a program's memory, stacked over time. */
import type { ChartDataset } from 'chart.js';
import { formatBytes, formatMs } from '../../../support/units.ts';
import { axis, byteTicks } from './axes.ts';
import { type Drawing, plot } from './charts.ts';
import type { ExplainedData } from './model.ts';
import { rule } from './overlays.ts';
import { themed } from './view.ts';

export function partsOverTime({ layers, loadEndMs }: ExplainedData): Drawing {
  const datasets = layers.map(
    ({ part, points }, index): ChartDataset<'scatter'> => ({
      label: part,
      data: [...points],
      showLine: true,
      fill: index ? '-1' : 'origin',
      backgroundColor: themed(part),
      borderColor: themed(part),
      borderWidth: 0,
      pointRadius: points.length > 1 ? 0 : 4,
    }),
  );
  const x = {
    ...axis('linear', "time from the program's start", formatMs),
    min: 0,
    max: layers[0]?.points.at(-1)?.x,
  };
  const y = { ...axis('linear', '', formatBytes, byteTicks), beginAtZero: true, stacked: true };
  const marks = loadEndMs ? [rule(loadEndMs, 'the load ends')] : [];
  const drawing = plot(datasets, { x, y }, (point) => formatBytes(point.y), marks);
  Object.assign(drawing.options?.interaction ?? {}, { mode: 'index', axis: 'x' });
  return drawing;
}
