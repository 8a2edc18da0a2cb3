import { commandRecipe } from '../command-recipe.ts';
import { png } from '../png.ts';

const PICTURES = 100;

export const imagemagickThumbnails = commandRecipe({
  name: 'imagemagick-thumbnails',
  program: 'mogrify',
  debianPackage: 'imagemagick',
  description: `ImageMagick makes sharpened JPEG thumbnails of ${PICTURES} generated PNG pictures, on one thread.`,
  files: (random) =>
    Object.fromEntries(
      Array.from({ length: PICTURES }, (_, n) => {
        const width = random.logUniform(200, 900);
        return [`${n}.png`, png(width, Math.round(width * random.pick([9 / 16, 2 / 3, 3 / 4, 1])), n)];
      }),
    ),
  // ImageMagick expands the pattern itself.
  args: ['-format', 'jpg', '-thumbnail', '128x128', '-unsharp', '0x1', '-quality', '85', '*.png'],
  variables: { MAGICK_THREAD_LIMIT: '1' },
});
