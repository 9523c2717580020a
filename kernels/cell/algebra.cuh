// Small vectors, loops with compile-time indices, and one-dimensional sweeps.

struct Vec {
  Value x, y, z;
};
INLINE Vec operator+(Vec a, Vec b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
INLINE Vec operator-(Vec a, Vec b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
template <class Scale> INLINE Vec operator*(Scale s, Vec a) { return {s * a.x, s * a.y, s * a.z}; }
INLINE Value dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE Vec cross(Vec a, Vec b) { return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }
INLINE Vec unit(Vec a) { return inverse_root(dot(a, a)) * a; }

template <class From> INLINE Vec load_vec(From values, int stride = 1) {
  return {values[0], values[stride], values[2 * stride]};
}
INLINE void store_vec(Values values, int stride, Vec a) {
  values[0] = a.x, values[stride] = a.y, values[2 * stride] = a.z;
}

constexpr int larger(int a, int b) { return a > b ? a : b; }

// Calls body(Constant<0>), body(Constant<1>) and so on; AT reads the number back as a constant.
template <int I> struct Constant {
  static constexpr int value = I;
};
template <int COUNT, int I = 0, class Body> INLINE void for_constant(Body body) {
  if constexpr (I < COUNT) {
    body(Constant<I>{});
    for_constant<COUNT, I + 1>(body);
  }
}
#define AT(constant) decltype(constant)::value

// Legendre modes are even and odd in turn, so a matrix to or from them needs only half its entries.
// A MIRRORED matrix is the same with both ends swapped, and is stored as `folded` in c_text.py leaves it.
// A NEGATED one, such as a derivative, changes its sign then, and is stored likewise.
enum Symmetry { GENERAL, TO_MODES, FROM_MODES, MIRRORED, NEGATED };

// out = matrix in, where the matrix is the top left of an n x n one. `out` may be `in`.
template <int OUT, int IN, Symmetry SYMMETRY = GENERAL, class From, class To>
INLINE void sweep(const real* matrix, From in, int in_stride, To out, int out_stride) {
  constexpr bool IS_FOLDED = (SYMMETRY == MIRRORED || SYMMETRY == NEGATED) && IN > 3;
  Value line[IN];
  UNROLL for (int k = 0; k < IN; ++k) line[k] = in[k * in_stride];
  const auto row_sum = [&](int row, int first, int last, int step) {
    Value sum = matrix[row * n + first] * line[first];
    UNROLL for (int k = 1; k < IN; ++k)
      if (first + k * step < last) sum += matrix[row * n + first + k * step] * line[first + k * step];
    return sum;
  };
  if constexpr (SYMMETRY == TO_MODES ? IN > 2 : IS_FOLDED)
    UNROLL for (int k = 0; k < IN / 2; ++k) {
      const Value near = line[k], far = line[IN - 1 - k];
      line[k] = near + far, line[IN - 1 - k] = far - near;
    }
  const auto even_part = [&](int row) {
    return SYMMETRY == FROM_MODES ? row_sum(row, 0, IN, 2) : row_sum(row, 0, (IN + 1) / 2, 1);
  };
  const auto odd_part = [&](int row) {
    return SYMMETRY == FROM_MODES ? row_sum(row, 1, IN, 2) : row_sum(row, (IN + 1) / 2, IN, 1);
  };
  if constexpr (SYMMETRY == FROM_MODES ? IN > 2 : IS_FOLDED) {
    UNROLL for (int row = 0; row < OUT / 2; ++row) {
      const Value even = even_part(row), odd = odd_part(row);
      out[row * out_stride] = even + odd;
      out[(OUT - 1 - row) * out_stride] = SYMMETRY == NEGATED ? odd - even : even - odd;
    }
    if (OUT % 2) out[OUT / 2 * out_stride] = SYMMETRY == NEGATED ? odd_part(OUT / 2) : even_part(OUT / 2);
  } else if constexpr (SYMMETRY == TO_MODES && IN > 2) {
    UNROLL for (int row = 0; row < OUT; ++row) out[row * out_stride] = row % 2 ? odd_part(row) : even_part(row);
  } else {
    UNROLL for (int row = 0; row < OUT; ++row) out[row * out_stride] = row_sum(row, 0, IN, 1);
  }
}

// The matrix for one degree, from a table that has an n x n matrix for each.
INLINE const real* of_degree(const real* table, int degree) { return table + degree * n * n; }

// Up to order 5 a plane of values fits in registers, so its lines are unrolled.
template <int COUNT, class Body> INLINE void for_lines(Body body) {
  if constexpr (n <= 6) {
    UNROLL for (int line = 0; line < COUNT; ++line) body(line);
  } else {
    KEEP_ROLLED for (int line = 0; line < COUNT; ++line) body(line);
  }
}

// Applies one matrix along each axis of the plane in(i, j), and stores rows `stride` apart.
template <int SIDE, Symmetry SYMMETRY = GENERAL, class Read>
INLINE void sweep_plane(const real* along_i, const real* along_j, Read in, Values out, int stride) {
  Value half[SIDE * SIDE];
  for_lines<SIDE>([&](int j) {
    Value row[SIDE];
    UNROLL for (int i = 0; i < SIDE; ++i) row[i] = in(i, j);
    sweep<SIDE, SIDE, SYMMETRY>(along_i, row, 1, half + j * SIDE, 1);
  });
  for_lines<SIDE>([&](int i) { sweep<SIDE, SIDE, SYMMETRY>(along_j, half + i, SIDE, out + i, stride); });
}

// The same matrix along both axes of a packed square plane. `out` may be `in`.
template <int SIDE, Symmetry SYMMETRY = GENERAL, class From>
INLINE void sweep_square(const real* matrix, From in, Values out) {
  sweep_plane<SIDE, SYMMETRY>(matrix, matrix, [&](int i, int j) { return in[j * SIDE + i]; }, out, SIDE);
}
