// One pass over warped hexes, prisms or pyramids. Each is a trilinear cube with some corners merged,
// so all three take their derivatives along the lines of one Gauss grid. That quadrature is exact for
// the derivatives, so the operator stays skew and energy cannot grow.

constexpr int SCALES = SHAPE == HEX ? 0 : SHAPE == PRISM ? GRID : NP;
static_assert(SCRATCH_SIZE == MAP_SIZE + 8 * GRID + FACES * QUAD + SCALES, "scratch size");

// Along a line of the grid, J grad(coordinate) is a quadratic in that coordinate.
struct Line {
  Vec constant, linear, quadratic;
  INLINE Vec at(real x) const { return constant + x * (linear + x * quadratic); }
};

// u and v are the other two coordinates, in rising order.
template <int AXIS> INLINE Line grid_line(Values map, real u, real v) {
  constexpr int own = 1 << AXIS, first = AXIS == 0 ? 2 : 1, second = AXIS == 2 ? 2 : 4;
  const Vec both = monomial(map, first + second), all = monomial(map, 7);
  const Vec u0 = monomial(map, first) + v * both, u1 = monomial(map, own + first) + v * all;
  const Vec v0 = monomial(map, second) + u * both, v1 = monomial(map, own + second) + u * all;
  if constexpr (AXIS == 1) return {cross(v0, u0), cross(v0, u1) + cross(v1, u0), cross(v1, u1)};
  else return {cross(u0, v0), cross(u0, v1) + cross(u1, v0), cross(u1, v1)};
}

// One end of a line: the flux of v through it, and the jump in p, both signed along the axis.
template <int SIDE>
INLINE void line_end(const Cells& cells, const Line& line, Values at, int stride, Values arriving, Value& flux, Value& step) {
  constexpr int face = SideInfo<SIDE>::FACE;
  constexpr real sign = SIDE % 2 ? 1 : -1;
  flux = step = splat(0);
  if constexpr (face >= 0) {
    Value fields[4];
    UNROLL for (int field = 0; field < 4; ++field) sweep<1, n>(TO_END + SIDE % 2 * n, at + field * GRID, stride, fields + field, 1);
    const Vec normal = line.at(SIDE % 2);
    const Value square = dot(normal, normal), shrink = sign * inverse_root(square);
    const Value along = dot(normal, load_vec(fields + 1));
    step = cells.jump(face, arriving[face * QUAD], fields[0], shrink * along);
    flux = along - square * shrink * step;
  }
}

// Adds one axis's share of J div v (in weak form) and J grad p. The last axis divides a hex by J.
template <int AXIS> INLINE void differentiate(Cells& cells, Values map, Values grid, Values waves, Values residual) {
  constexpr int stride = AXIS == 0 ? 1 : AXIS == 1 ? n : QUAD;
  FOR_TASKS(task, QUAD) {
    const real u = GAUSS[task % n], v = GAUSS[task / n];
    const int start = task / stride * stride * n + task % stride;
    const Line line = grid_line<AXIS>(map, u, v);
    const Values at = grid + start, out = residual + start;
    Value flux[n + 2], pressure[n + 2];
    line_end<2 * AXIS>(cells, line, at, stride, waves + task, flux[n], pressure[n]);
    line_end<2 * AXIS + 1>(cells, line, at, stride, waves + task, flux[n + 1], pressure[n + 1]);
    UNROLL for (int i = 0; i < n; ++i) {
      flux[i] = dot(line.at(GAUSS[i]), load_vec(at + GRID + i * stride, GRID));
      pressure[i] = at[i * stride];
    }
    const Vec tangent = monomial(map, 4) + u * (monomial(map, 5) + v * monomial(map, 7)) + v * monomial(map, 6);
    KEEP_ROLLED for (int i = 0; i < n; ++i) {
      const Values point = out + i * stride;
      Value divergence = AXIS ? point[0] : splat(0), slope = {};
      UNROLL for (int k = 0; k < n + 2; ++k) divergence += WEAK_DERIVATIVE[i * (n + 2) + k] * flux[k];
      UNROLL for (int k = 0; k < n; ++k) slope += DERIVATIVE[i * n + k] * pressure[k];
      // A jump acts along the normal at its own end of the line.
      const Vec metric = line.at(GAUSS[i]);
      Vec gradient = slope * metric + (WEAK_DERIVATIVE[i * (n + 2) + n] * pressure[n]) * line.constant +
                     (WEAK_DERIVATIVE[i * (n + 2) + n + 1] * pressure[n + 1]) * line.at(1);
      if constexpr (AXIS > 0) gradient = gradient + load_vec(point + GRID, GRID);
      if constexpr (AXIS == 2 && SHAPE == HEX) {
        const Value scale = 1 / dot(tangent, metric);
        divergence *= scale, gradient = scale * gradient;
      }
      point[0] = divergence;
      store_vec(point + GRID, GRID, gradient);
    }
    cells.lookahead.advance((4 * NP + 3 * QUAD - 1) / (3 * QUAD));
  }
  BARRIER();
}

// Every face's arriving wave at its n x n Gauss points, and the fields on the grid.
INLINE void load_grids(Cells& cells, Values grid, Values waves, Values spare) {
  for_constant<FACES>([&](auto face) {
    cells.read_arriving<AT(face)>((FaceInfo<AT(face)>::IS_QUAD ? waves : spare) + AT(face) * QUAD);
  });
  if constexpr (QUADS < FACES) {
    BARRIER();
    FOR_TASKS(task, FACES - QUADS) {
      const int start = TRIANGLE_FACES[task] * QUAD;
      expand_triangle_rows(spare + start, waves + start);
    }
    BARRIER();
    FOR_TASKS(task, (FACES - QUADS) * n) {
      const Values line = waves + TRIANGLE_FACES[task / n] * QUAD + task % n;
      sweep<n, n>(of_degree(TO_GAUSS, N), line, n, line, n);
    }
  }
  to_grid(cells.old, grid);
}

// A triangle is flat, so it sends coefficients. A quadrilateral sends values at its Gauss points.
INLINE void send_warped_waves(const Cells& cells, Values map, Values waves, Values spare) {
  const Values fields = cells.update.result();
  const real* matrix = of_degree(TO_GAUSS, N);
  FOR_TASKS(task, QUADS * n) {
    const short* coefficients = FACE_COEFFICIENTS + QUAD_STARTS[task / n] + task % n;
    UNROLL for (int field = 0; field < 4; ++field) {
      Value line[n];
      UNROLL for (int k = 0; k < n; ++k) line[k] = (fields + coefficients[k * n])[field * NP];
      sweep<n, n>(matrix, line, 1, spare + (task / n * 4 + field) * QUAD + task % n, n);
    }
  }
  BARRIER();
  for_constant<FACES>([&](auto face) {
    typedef FaceInfo<AT(face)> Face;
    constexpr real sign = Face::SIDE % 2 ? 1 : -1;
    const auto normal_at = [&](real u, real v) { return sign * grid_line<Face::SIDE / 2>(map, u, v).at(Face::SIDE % 2); };
    if constexpr (Face::IS_QUAD) {
      // The normal of a bilinear face is linear in u and v.
      const Vec origin = normal_at(0, 0), along_u = normal_at(1, 0) + real(-1) * origin, along_v = normal_at(0, 1) + real(-1) * origin;
      FOR_TASKS(j, n) {
        const Vec start = origin + GAUSS[j] * along_v;
        const Values rows = spare + Face::QUAD_NUMBER * 4 * QUAD + j * n;
        UNROLL for (int field = 0; field < 4; ++field) sweep<n, n>(matrix, rows + field * QUAD, 1, rows + field * QUAD, 1);
        UNROLL for (int i = 0; i < n; ++i)
          waves[Face::START + j * n + i] = rows[i] + dot(unit(start + GAUSS[i] * along_u), load_vec(rows + QUAD + i, QUAD));
      }
    } else {
      const Vec normal = unit(normal_at(0, 0));
      FOR_TASKS(k, TRIANGLE) {
        const Values at = fields + FACE_COEFFICIENTS[Face::START + k];
        waves[Face::START + k] = at[0] + dot(normal, load_vec(at + NP, NP));
      }
    }
  });
  BARRIER();
  write_rows<NT>(cells.traces_out, waves);
}

KERNEL(warped, CELL_ARGUMENTS) {
  SCRATCH(scratch);
  const Values map = scratch, waves = map + MAP_SIZE, grid = waves + FACES * QUAD;
  const Values residual = grid + 4 * GRID, scales = residual + 4 * GRID;
  Cells cells = THIS_BLOCK;

  // Read from global memory, the map would be hoisted into more registers than a GPU thread has.
  FOR_TASKS(k, MAP_SIZE) map[k] = cells.geometry[k];
  load_grids(cells, grid, waves, residual);
  find_scales(map, scales);
  for_constant<3>([&](auto axis) { differentiate<AT(axis)>(cells, map, grid, waves, residual); });

  if constexpr (SHAPE == HEX) for_constant<3>([&](auto axis) { sweep_grid<AT(axis)>(of_degree(FROM_GAUSS, N), residual); });
  else if constexpr (SHAPE == PRISM) prism_mass_inverse(residual, scales);
  else pyramid_mass_inverse(residual, scales);

  FOR_TASKS(i, NP) {
    const Values at = residual + GRID_PLACES[i];
    cells.finish(i, at[0], load_vec(at + GRID, GRID));
  }
  BARRIER();
  send_warped_waves(cells, map, waves, grid);
}
