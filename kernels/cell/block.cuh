// One block of cells in one pass, for any equation: what every cell kernel is given, and how it ends.
//
// Python defines these ahead of the text, from the cells' kind:
//
//   N, n                    the order, and N + 1
//   NP, NT                  the coefficients of one field, and the points on all the faces
//   TRACE_WIDTH             the numbers that each of those points sends
//   FIELDS, STORED_FIELDS   the components that are seen, and those with the memory's after them
//   FACES, QUADS            how many faces there are, and how many of them are quadrilaterals
//   GEOMETRY_SIZE           the numbers in a cell's row of `geometry`
//
// Each field's name, in capitals, is its first component. Likewise for where each part of the geometry starts.

#define CELL_ARGUMENTS                                                                                       \
  const real *old, real *work, real *state, const real *geometry, const Index *links, const real *traces_in, \
  real *traces_out, const int *source_starts, const int *source_signals, const real *source_patterns,        \
  const real *drive, const int *clock, int drive_stride, const real *pace, real old_weight, real new_weight, \
  int mode, const real *traces_sent, const real *source_weights

constexpr int QUAD = n * n, TRIANGLE = n * (n + 1) / 2;  // points on a face
constexpr int STATE = STORED_FIELDS * NP * LANES;        // numbers in one block's state
constexpr int WAVES = TRACE_WIDTH * NT;                  // numbers that one cell sends, as [face][number][point]

#define THIS_BLOCK                                                                                  \
  Block {                                                                                           \
    span(old + BLOCK * STATE), span(geometry) + BLOCK * GEOMETRY_SIZE,                              \
    {span(work + BLOCK * STATE), span(state + BLOCK * STATE), *pace, old_weight, new_weight, mode}, \
    links + BLOCK * FACES * LANES, traces_in, traces_out + BLOCK * WAVES * LANES,                   \
    source_starts[BLOCK], source_starts[BLOCK + 1], source_signals, span(source_patterns),          \
    source_weights, drive + (Index)*clock * drive_stride,                                           \
    Lookahead(old + NEXT_BLOCK * STATE, (mode ? state : work) + NEXT_BLOCK * STATE,                 \
              traces_out + NEXT_BLOCK * WAVES * LANES, links + NEXT_BLOCK * FACES * LANES),         \
    Stream(geometry + BLOCK * GEOMETRY_SIZE * LANES)                                                \
  }

// One of the numbers that a face's points send, at all of those points. Pieces lie end to end in a cell's waves.
template <int PIECE> struct Arrival {
  static constexpr int FACE = PIECE / TRACE_WIDTH, SIZE = FaceInfo<FACE>::SIZE;
  static constexpr int WITHIN_FACE = PIECE % TRACE_WIDTH * SIZE;
  static constexpr int START = TRACE_WIDTH * FaceInfo<FACE>::START + WITHIN_FACE;
  static constexpr const unsigned char* orders() { return FaceInfo<FACE>::IS_QUAD ? QUAD_ORDERS : TRIANGLE_ORDERS; }
};

struct Block {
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
  Stream own_geometry;  // for a kernel that reads most of it late

  // What the other sides of the faces sent out, as WAVES values in this cell's own order.
  INLINE void read_waves(Values waves) {
    read_faces<Arrival>(waves, traces_in, links, lookahead, Counting<FACES * TRACE_WIDTH>{});
  }

  INLINE void write_waves(Values waves) const { write_rows<WAVES>(traces_out, waves); }

  // For a kernel that is long enough for its sums to arrive by the time that it adds to them.
  INLINE void fetch_state() const {
    if (update.mode & ACCUMULATE) fetch_soon<STORED_FIELDS * NP>(update.state);
  }

  // Ends the pass at one coefficient of the seen fields, which obey q' = -damping q - slopes + sources.
  // `decay` is -damping times the pace.
  INLINE void finish_seen(int i, Value (&slopes)[FIELDS], Value decay) const {
    subtract_sources(i, 0, slopes);
    Value before[FIELDS], next[FIELDS];
    UNROLL for (int field = 0; field < FIELDS; ++field) {
      before[field] = old[field * NP + i];
      next[field] = decay * before[field] - update.pace * slopes[field];
    }
    update.store(i, NP, before, next);
  }

  // For COUNT stored fields from `first` on. A source has one pattern in space, and a weight for each field.
  template <int COUNT> INLINE void subtract_sources(int i, int first, Value (&slopes)[COUNT]) const {
    if (__builtin_expect(first_source == last_source, 1)) return;
    KEEP_ROLLED for (int source = first_source; source < last_source; ++source) {
      const Value forcing = drive[source_signals[source]] * (source_patterns + (Index)source * NP)[i];
      UNROLL for (int k = 0; k < COUNT; ++k) slopes[k] -= source_weights[source * STORED_FIELDS + first + k] * forcing;
    }
  }
};
