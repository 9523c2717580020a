// The square of each cell's norm, one cell to a lane, so that a GPU need not send its state to the host for it.
// gpudg/stepping/monitors/energy.py makes the tables. The cell's points come in layers of `width`, and for each layer it:
//
//   1. interpolates J to the points, from the cell's few samples of it;
//   2. evaluates each field there, times the root of the point's weight;
//   3. sums J times their squares, or on a warped prism finds the weight-adjusted norm, times the field's weight.

constexpr int POINTS_AT_ONCE = 8;  // in registers; `width` is a multiple of this
constexpr int MOST_WIDTH = 88;     // the 81 points in a layer at order 8

INLINE Value inner(const Value* first, const Value* second, int width) {
  Value sum = {};
  KEEP_ROLLED for (int point = 0; point < width; ++point) sum += first[point] * second[point];
  return sum;
}

// Multiplies by J, or divides by it, and then projects on the layer's polynomials.
template <bool DIVIDE>
INLINE void project(const real* projector, const Value* jacobian, const Value* in, Value* out, int width) {
  KEEP_ROLLED for (int point = 0; point < width; ++point) out[point] = splat(0);
  KEEP_ROLLED for (int from = 0; from < width; ++from) {
    const Value weighted = in[from] * (DIVIDE ? reciprocal(jacobian[from]) : jacobian[from]);
    KEEP_ROLLED for (int point = 0; point < width; ++point) out[point] += projector[from * width + point] * weighted;
  }
}

// x' A^-1 x, where A is the mass matrix with weight 1 / J, by conjugate gradients. `residual` starts as x.
// With the mass matrix of weight J as the preconditioner, they end in `iterations` steps.
INLINE Value adjusted_square(const real* projector, const Value* jacobian, Value* residual, int width, int iterations) {
  const real tiny = 1e-30;  // keeps 0 / 0 from a cell at rest
  Value direction[MOST_WIDTH], image[MOST_WIDTH], square = {};
  project<false>(projector, jacobian, residual, direction, width);
  Value size = inner(residual, direction, width);
  KEEP_ROLLED for (int iteration = 0; iteration < iterations; ++iteration) {
    project<true>(projector, jacobian, direction, image, width);
    const Value length = size * reciprocal(magnitude(inner(direction, image, width)) + tiny);
    square += length * size;
    KEEP_ROLLED for (int point = 0; point < width; ++point) residual[point] -= length * image[point];
    project<false>(projector, jacobian, residual, image, width);
    const Value next_size = inner(residual, image, width), kept = next_size * reciprocal(magnitude(size) + tiny);
    KEEP_ROLLED for (int point = 0; point < width; ++point) direction[point] = image[point] + kept * direction[point];
    size = next_size;
  }
  return square;
}

// The state is multiplied by `scale` first, so that its squares are neither too large nor too small to hold.
KERNEL(energy, const real* values, const Index* starts, int stride, int size, int fields, const real* field_weights,
       const real* scale, const real* samples, int sample_count, const real* interpolation, const real* basis,
       int layers, int width, const real* projector, int iterations, Index cell_count, real* squares) {
  SKIP_SPARE_LANES(cell_count);
  const ConstValues own_samples = span(samples) + BLOCK * sample_count;
  Value jacobian[MOST_WIDTH], at_points[MOST_WIDTH], square = {};
  KEEP_ROLLED for (int layer = 0; layer < layers; ++layer) {
    KEEP_ROLLED for (int point = 0; point < width; ++point) {
      const real* row = interpolation + (layer * width + point) * sample_count;
      Value sum = {};
      KEEP_ROLLED for (int sample = 0; sample < sample_count; ++sample) sum += row[sample] * own_samples[sample];
      jacobian[point] = sum;
    }
    KEEP_ROLLED for (int field = 0; field < fields; ++field) {
      KEEP_ROLLED for (int first = 0; first < width; first += POINTS_AT_ONCE) {
        const real* rows = basis + (layer * width + first) * size;
        Value sums[POINTS_AT_ONCE] = {};
        KEEP_ROLLED for (int k = 0; k < size; ++k) {
          const Value coefficient = *scale * load_at(values + (field * size + k) * stride, starts + BLOCK * LANES);
          UNROLL for (int row = 0; row < POINTS_AT_ONCE; ++row) sums[row] += rows[row * size + k] * coefficient;
        }
        UNROLL for (int row = 0; row < POINTS_AT_ONCE; ++row) at_points[first + row] = sums[row];
      }
      const Value weight = (span(field_weights) + BLOCK * fields)[field];
      if (iterations) {
        square += weight * adjusted_square(projector, jacobian, at_points, width, iterations);
      } else {
        KEEP_ROLLED for (int point = 0; point < width; ++point)
          square += weight * jacobian[point] * at_points[point] * at_points[point];
      }
    }
  }
  (span(squares) + BLOCK)[0] = square;
}
