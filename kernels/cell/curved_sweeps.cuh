// Changes of basis on a plane of the collapsed cube, one direction at a time, for all four shapes.
//
// A plane is held in one of three ways: as Bernstein coefficients, row by row, on a square or a triangle; as
// values at its n x n points; or as orthonormal modes (i, j), which are Legendre polynomials along a.
// SHRINKS_B says that the cell's planes are triangles, and SHRINKS_C that their degree falls towards an apex.

constexpr int POINTS = n * QUAD;
constexpr bool IS_HEX = !SHRINKS_B && !SHRINKS_C;

// The greater a mode's level, the fewer modes along c it has: n less its level.
constexpr int level_of(int i, int j) { return SHRINKS_B ? i + j : larger(i, j); }
constexpr int modes_below(int level) { return SHRINKS_B ? level * (level + 1) / 2 : level * level; }
constexpr int MODES = modes_below(n);

// In a plane, modes are sorted by level.
template <int I, int J>
constexpr int MODE = modes_below(level_of(I, J)) + (SHRINKS_B || I < J ? I : I + J);

// The degree of row J of a Bernstein plane of degree M, and where that row starts.
template <int M, bool IS_TRIANGLE, int J> constexpr int ROW_DEGREE = IS_TRIANGLE ? M - J : M;
template <int M, bool IS_TRIANGLE, int J> constexpr int ROW = J * (M + 1) - (IS_TRIANGLE ? J * (J - 1) / 2 : 0);

// Some tables hold a matrix of M + 1 rows, then one of M, and so on. This is the one that has lost I rows.
template <int M, int I> INLINE const real* shortened(const real* table) { return table + n * ROW<M, true, I>; }

// As `sweep`, with the matrix transposed.
template <int OUT, int IN, class From, class To>
INLINE void sweep_back(const real* matrix, From in, int in_stride, To out, int out_stride) {
  Value line[IN];
  UNROLL for (int k = 0; k < IN; ++k) line[k] = in[k * in_stride];
  UNROLL for (int row = 0; row < OUT; ++row) {
    Value sum = matrix[row] * line[0];
    UNROLL for (int k = 1; k < IN; ++k) sum += matrix[k * n + row] * line[k];
    out[row * out_stride] = sum;
  }
}

// From the coefficients in(k) of degree M, to out(point, value). The second direction has Gauss points, or
// with ON_HEIGHTS those of c.
template <int M, bool IS_TRIANGLE, bool ON_HEIGHTS = false, class Read, class Write>
INLINE void bernstein_to_points(Read in, Write out) {
  Value half[(M + 1) * n];
  for_constant<M + 1>([&](auto j) {
    constexpr int degree = ROW_DEGREE<M, IS_TRIANGLE, AT(j)>;
    Value row[degree + 1];
    UNROLL for (int i = 0; i <= degree; ++i) row[i] = in(ROW<M, IS_TRIANGLE, AT(j)> + i);
    sweep<n, degree + 1, MIRRORED>(of_degree(TO_GAUSS, degree), row, 1, half + AT(j) * n, 1);
  });
  for_lines<n>([&](int i) {
    Value column[n];
    if constexpr (ON_HEIGHTS) sweep<n, M + 1>(TO_HEIGHTS, half + i, n, column, 1);
    else sweep<n, M + 1, MIRRORED>(of_degree(TO_GAUSS, M), half + i, n, column, 1);
    UNROLL for (int j = 0; j < n; ++j) out(j * n + i, column[j]);
  });
}

// Applies a matrix from points to Legendre modes along each row of the plane in(point).
template <class Read> INLINE void rows_to_legendre(const real* matrix, Read in, Value* half) {
  for_lines<n>([&](int j) {
    Value row[n];
    UNROLL for (int i = 0; i < n; ++i) row[i] = in(j * n + i);
    sweep<n, n, TO_MODES>(matrix, row, 1, half + j * n, 1);
  });
}

// The last step to Bernstein coefficients of degree M, from rows that hold Legendre modes along a.
template <int M, bool IS_TRIANGLE> INLINE void rows_to_bernstein(const Value* half, Values out) {
  for_constant<M + 1>([&](auto j) {
    constexpr int degree = ROW_DEGREE<M, IS_TRIANGLE, AT(j)>;
    sweep<degree + 1, degree + 1, FROM_MODES>(of_degree(FROM_LEGENDRE, degree), half + AT(j) * n, 1,
                                              out + ROW<M, IS_TRIANGLE, AT(j)>, 1);
  });
}

// The L2 projection on a triangle's Bernstein basis, of the values in(point). `table` is for its second direction.
template <class Read> INLINE void project_on_triangle(const real* table, Read in, Values out) {
  Value half[QUAD];
  rows_to_legendre(GAUSS_TO_LEGENDRE, in, half);
  for_constant<n>([&](auto i) { sweep<n - AT(i), n>(shortened<N, AT(i)>(table), half + AT(i), n, half + AT(i), n); });
  rows_to_bernstein<N, true>(half, out);
}

// Finishes the sums over a plane's points of a value times each mode, once its rows have been summed.
template <class From> INLINE void columns_to_modes(From half, Values out) {
  for_constant<n>([&](auto i) {
    constexpr int count = ROW_DEGREE<N, SHRINKS_B, AT(i)> + 1;
    Value column[count];
    if constexpr (SHRINKS_B) sweep<count, n>(shortened<N, AT(i)>(B_MODES), half + AT(i), n, column, 1);
    else sweep<n, n, TO_MODES>(LEGENDRE_ROWS, half + AT(i), n, column, 1);
    for_constant<count>([&](auto j) { out[MODE<AT(i), AT(j)>] = column[AT(j)]; });
  });
}

// The first COUNT modes along b of those with Legendre mode I along a.
template <int I, int COUNT> INLINE void load_column(Values modes, Value* column) {
  for_constant<COUNT>([&](auto j) { column[AT(j)] = modes[MODE<I, AT(j)>]; });
}

// Evaluates a plane's modes along b, which leaves rows of Legendre modes.
template <class To> INLINE void modes_to_columns(Values modes, To half) {
  for_constant<n>([&](auto i) {
    constexpr int count = ROW_DEGREE<N, SHRINKS_B, AT(i)> + 1;
    Value column[count];
    load_column<AT(i), count>(modes, column);
    if constexpr (SHRINKS_B) sweep_back<n, count>(shortened<N, AT(i)>(B_MODES), column, 1, half + AT(i), n);
    else sweep<n, n, FROM_MODES>(LEGENDRE_COLUMNS, column, 1, half + AT(i), n);
  });
}

// Rewrites the modes up to level M as a Bernstein plane of degree M.
template <int M> INLINE void modes_to_bernstein(Values modes, Values out) {
  Value half[(M + 1) * n];
  for_constant<M + 1>([&](auto i) {
    constexpr int count = ROW_DEGREE<M, SHRINKS_B, AT(i)> + 1;
    Value column[count];
    load_column<AT(i), count>(modes, column);
    if constexpr (SHRINKS_B) {
      constexpr int rows_of_lower_degrees = M * (M + 1) * (M + 2) / 6;
      const real* matrix = shortened<M, AT(i)>(B_TO_BERNSTEIN + n * rows_of_lower_degrees);
      sweep<count, count>(matrix, column, 1, half + AT(i), n);
    } else {
      sweep<count, count, FROM_MODES>(of_degree(FROM_LEGENDRE, M), column, 1, half + AT(i), n);
    }
  });
  rows_to_bernstein<M, SHRINKS_B>(half, out);
}

// Where the Bernstein layer of degree M starts, in a cell with an apex.
template <int M>
constexpr int LAYER = NP - (SHRINKS_B ? (M + 1) * (M + 2) * (M + 3) / 6 : (M + 1) * (M + 2) * (2 * M + 3) / 6);

// Calls body(degree, its start among the coefficients, its plane's start in the grid) for each layer of COUNT fields.
template <int COUNT, class Body> INLINE void for_layers(Body body) {
  if constexpr (SHRINKS_C) {
    for_constant<n>([&](auto degree) {
      FOR_MORE_TASKS(field, COUNT, COUNT * AT(degree))
        body(degree, field * NP + LAYER<AT(degree)>, field * POINTS + (N - AT(degree)) * QUAD);
    });
  } else {
    FOR_TASKS(plane, COUNT * n) body(Constant<N>{}, plane * MODES, plane * QUAD);
  }
}

// Calls body(level, the line's start in the grid) for the line along c of each mode of COUNT fields.
template <int COUNT, class Body> INLINE void for_mode_lines(Body body) {
  if constexpr (SHRINKS_C) {
    for_constant<n>([&](auto level) {
      constexpr int first = modes_below(AT(level)), count = modes_below(AT(level) + 1) - first;
      FOR_MORE_TASKS(mode, count, first)
        UNROLL for (int field = 0; field < COUNT; ++field) body(level, field * POINTS + first + mode);
    });
  } else {
    FOR_TASKS(mode, MODES)
      UNROLL for (int field = 0; field < COUNT; ++field) body(Constant<0>{}, field * POINTS + mode);
  }
}

// Takes each of those lines from its sums at the points to the Bernstein layers that have its mode.
template <int COUNT> INLINE void mode_lines_to_bernstein(Values grid) {
  for_mode_lines<COUNT>([&](auto level, int start) {
    sweep<n - AT(level), n>(shortened<N, AT(level)>(C_TO_BERNSTEIN), grid + start, QUAD, grid + start, QUAD);
  });
}
