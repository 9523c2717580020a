// Small vectors, loops with compile-time indices, and one-dimensional sweeps.

struct Vec {
  Value x, y, z;
};
INLINE Vec operator+(Vec a, Vec b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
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

// out = matrix in, where the matrix is the top left of an n x n one. `out` may be `in`.
template <int OUT, int IN, class From, class To>
INLINE void sweep(const real* matrix, From in, int in_stride, To out, int out_stride) {
  Value line[IN];
  UNROLL for (int k = 0; k < IN; ++k) line[k] = in[k * in_stride];
  UNROLL for (int row = 0; row < OUT; ++row) {
    Value sum = matrix[row * n] * line[0];
    UNROLL for (int k = 1; k < IN; ++k) sum += matrix[row * n + k] * line[k];
    out[row * out_stride] = sum;
  }
}

// The matrix for one degree, from a table that has an n x n matrix for each.
INLINE const real* of_degree(const real* table, int degree) { return table + degree * n * n; }
