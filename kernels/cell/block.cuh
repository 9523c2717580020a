// One block of cells in one pass: what every cell kernel is given, and how it ends.
// The fields are p and v = Z u, and lengths are travel times, so p' = -div v and v' = -grad p.
//
// Python defines these ahead of the text: N is the order and n = N + 1; NP is the number of coefficients in a
// field, and NT of values on all the faces; STORED_FIELDS, FACES and QUADS are counts; and MAP_SIZE and GEOMETRY_SIZE
// are the numbers in a cell's map, and in its whole row of `geometry`.

#define CELL_ARGUMENTS                                                                                       \
  const real *old, real *work, real *state, const real *geometry, const Index *links, const real *traces_in, \
  real *traces_out, const int *source_starts, const int *source_signals, const real *source_patterns,        \
  const real *drive, const int *clock, int drive_stride, const real *pace, real old_weight, real new_weight, \
  int mode, const real *traces_sent, const real *source_weights

constexpr int QUAD = n * n, TRIANGLE = n * (n + 1) / 2;  // values on a face
constexpr int STATE = STORED_FIELDS * NP * LANES;        // numbers in one block's state
constexpr int PRESSURE = 0, VELOCITY = 1, FIELDS = 4;    // v is three fields; a matched layer stores more

// A cell's row of `geometry` is its map, then its damping, then (1 - reflection) / 2 for each face.
constexpr int DAMPING = MAP_SIZE, COUPLINGS = DAMPING + 1;

#define THIS_BLOCK                                                                                  \
  Cells {                                                                                           \
    span(old + BLOCK * STATE), span(geometry) + BLOCK * GEOMETRY_SIZE,                              \
    {span(work + BLOCK * STATE), span(state + BLOCK * STATE), *pace, old_weight, new_weight, mode}, \
    links + BLOCK * FACES * LANES, traces_in, traces_out + BLOCK * NT * LANES,                      \
    source_starts[BLOCK], source_starts[BLOCK + 1], source_signals, span(source_patterns),          \
    source_weights, drive + (Index)*clock * drive_stride,                                           \
    Lookahead(old + NEXT_BLOCK * STATE, (mode ? state : work) + NEXT_BLOCK * STATE,                 \
              traces_out + NEXT_BLOCK * NT * LANES, links + NEXT_BLOCK * FACES * LANES)             \
  }

// v, from fields that lie `stride` apart and start with p.
template <class From> INLINE Vec velocity_of(From fields, int stride) {
  return load_vec(fields + VELOCITY * stride, stride);
}

template <int FACE> struct Arrival : FaceInfo<FACE> {
  static constexpr const unsigned char* orders() { return FaceInfo<FACE>::IS_QUAD ? QUAD_ORDERS : TRIANGLE_ORDERS; }
};

struct Cells {
  ConstValues old, geometry;
  Update update;
  const Index* links;
  const real* traces_in;
  real* traces_out;
  int first_source, last_source;
  const int* source_signals;
  ConstValues source_patterns;
  const real* source_weights;
  const real* drive;
  Lookahead lookahead;
  Value decay = -update.pace * geometry[DAMPING];

  // The waves p + v.n that the other sides of the faces sent out, as NT values.
  INLINE void read_arriving(Values waves) {
    fetch_soon<GEOMETRY_SIZE - DAMPING>(geometry + DAMPING);
    read_faces<Arrival>(waves, traces_in, links, lookahead, Counting<FACES>{});
  }

  // For a kernel that is long enough for its sums to arrive by the time that it adds to them.
  INLINE void fetch_state() const {
    if (update.mode & ACCUMULATE) fetch_soon<STORED_FIELDS * NP>(update.state);
  }

  // Upwind p* - p, which is also v.n - v*.n, from the arriving wave and this side's p and v.n.
  INLINE Value jump(int face, Value arriving, Value pressure, Value flow) const {
    return geometry[COUPLINGS + face] * (arriving - pressure - flow) + flow;
  }

  // Takes div v and grad p at one coefficient, fluxes included.
  INLINE void finish(int i, Value divergence, Vec gradient) const {
    if (__builtin_expect(first_source < last_source, 0)) subtract_sources(i, divergence, gradient);
    const Value slopes[FIELDS] = {divergence, gradient.x, gradient.y, gradient.z};
    Value before[FIELDS], next[FIELDS];
    UNROLL for (int field = 0; field < FIELDS; ++field) {
      before[field] = old[field * NP + i];
      next[field] = decay * before[field] - update.pace * slopes[field];
    }
    update.store(i, NP, before, next);
  }

  // A source has one pattern in space, and a weight for each field.
  INLINE void subtract_sources(int i, Value& divergence, Vec& gradient) const {
    KEEP_ROLLED for (int source = first_source; source < last_source; ++source) {
      const Value forcing = drive[source_signals[source]] * (source_patterns + (Index)source * NP)[i];
      const real* weights = source_weights + source * FIELDS;
      divergence -= weights[PRESSURE] * forcing;
      gradient.x -= weights[VELOCITY] * forcing;
      gradient.y -= weights[VELOCITY + 1] * forcing;
      gradient.z -= weights[VELOCITY + 2] * forcing;
    }
  }
};
