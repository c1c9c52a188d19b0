/* The scan of points, a vector at a time. */
#pragma once
#include "base/lanes.h"

/* Appends the first `lanes` that are under the limit, and returns their count. It writes a whole vector. */
KERNEL int LanesKeep(Lanes squared, PetscReal limit, int first, int lanes, int indices[], PetscReal kept[])
{
#if defined(__AVX512F__)
  const __mmask8 near = _mm512_mask_cmp_pd_mask((__mmask8)((1U << lanes) - 1), squared, Broadcast(limit), _CMP_LT_OQ);
  const __m256i numbers = _mm256_add_epi32(_mm256_set1_epi32(first), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));

  _mm256_storeu_si256((__m256i *)indices, _mm256_maskz_compress_epi32(near, numbers));
  _mm512_storeu_pd(kept, _mm512_maskz_compress_pd(near, squared));
  return __builtin_popcount(near);
#else
  int count = 0;

  ForUnrolled (l, 0, LANES) {
    indices[count] = first + l;
    kept[count] = squared[l];
    count += (squared[l] < limit) & (l < lanes);
  }
  return count;
#endif
}

static int Near(const ScanRange *range, const Box *around, PetscReal limit, int indices[], PetscReal squared[])
{
  const ScanRange r = *range;
  const Box box = *around;
  int count = 0;

  for (int first = r.first; first < r.last; first += LANES) {
    Lanes sum = {0};
    ForUnrolled (a, 0, 3) {
      Lanes x;
      memcpy(&x, r.x[a] + first, sizeof(x));
      const Lanes outside = Larger(Larger(box.min[a] - x, x - box.max[a]), (Lanes){0});
      sum += outside * outside;
    }
    count +=
        LanesKeep(r.stretch * sum, limit, first, PetscMin(LANES, r.last - first), indices + count, squared + count);
  }
  return count;
}
