// What the kernels' words mean on a CPU: a value is a vector with one cell in each lane.
// `real` and LANES are defined ahead of this file. No header is needed, so any C++17 compiler
// with GNU vector extensions will do.

typedef long long Index;
constexpr int ORIENTATION_BITS = 3, ORIENTATIONS = 8;  // a link is a slot, and then these bits
typedef real Value __attribute__((vector_size(LANES * sizeof(real))));
typedef real Unaligned __attribute__((vector_size(LANES * sizeof(real)), aligned(sizeof(real))));
typedef decltype(Value{} < Value{}) Bits;

#define INLINE inline __attribute__((always_inline))
#define KERNEL(name, ...) static INLINE void name(const Index BLOCK, const Index NEXT_BLOCK, __VA_ARGS__)
#define UNROLL _Pragma("GCC unroll 128")
#define UNROLL_BY_7 _Pragma("GCC unroll 7")
#define KEEP_ROLLED _Pragma("GCC unroll 1")
#define UNROLL_ON_GPU_IF(condition) KEEP_ROLLED

// Unrolling these, so that tables fold into the code, is slower: it outgrows the instruction caches.
#define FOR_TASKS(task, count) KEEP_ROLLED for (int task = 0; task < (count); ++task)
#define FOR_MORE_TASKS(task, count, before) FOR_TASKS(task, count)
#define FOR_TASK_PAIRS(outer, outers, inner, inners) FOR_TASKS(outer, outers) FOR_TASKS(inner, inners)
#define BARRIER()

#define TABLE(type) static constexpr type
// Not const: the compiler would widen each entry to a whole vector, and they would crowd the cache.
#define CONSTANTS(type) type

typedef Value* Values;
typedef const Value* ConstValues;
static INLINE Values span(real* values) { return (Values)values; }
static INLINE ConstValues span(const real* values) { return (ConstValues)values; }

// An index from a table. It is kept in bytes, since scaling it would be a tenth of all instructions.
struct Place {
  unsigned bytes;
  constexpr Place(int index) : bytes(index * sizeof(Value)) {}
};
template <class T> static INLINE T* operator+(T* values, Place place) { return (T*)((char*)values + place.bytes); }

#define SCRATCH(name) Value name[SCRATCH_SIZE]
#define FOR_LANES(lane) for (int lane = 0; lane < LANES; ++lane)
#define SKIP_SPARE_LANES(count)  // in a vector they cost nothing

static INLINE Value splat(real x) { return x - Value{}; }
static INLINE Value magnitude(Value x) { return x < 0 ? -x : x; }

static INLINE bool any_lane(Value x) {
  bool found = false;
  UNROLL FOR_LANES(lane) found |= x[lane] != 0;
  return found;
}

static INLINE Value inverse_root(Value x) {
  Value y;
#if defined(__AVX512F__) && LANES * REAL_BYTES == 64
  // The divider takes several times as long as an estimate and Newton's steps.
#if REAL_BYTES == 8
  asm("vrsqrt14pd %1, %0" : "=v"(y) : "v"(x));
  y += y * (real(0.5) - real(0.5) * x * y * y);
#else
  asm("vrsqrt14ps %1, %0" : "=v"(y) : "v"(x));
#endif
  y += y * (real(0.5) - real(0.5) * x * y * y);
#else
  FOR_LANES(lane) y[lane] = REAL_BYTES == 8 ? __builtin_sqrt(x[lane]) : __builtin_sqrtf(x[lane]);
  y = 1 / y;
#endif
  return y;
}

static INLINE Value reciprocal(Value x) {
#if defined(__AVX512F__) && LANES * REAL_BYTES == 64 && REAL_BYTES == 8
  Value y;
  asm("vrcp14pd %1, %0" : "=v"(y) : "v"(x));
  UNROLL for (int step = 0; step < 2; ++step) y += y * (1 - x * y);
  return y;
#else
  return 1 / x;
#endif
}

static INLINE Value load_at(const real* values, const Index* indices) {
  Value x;
  UNROLL FOR_LANES(lane) x[lane] = values[indices[lane]];
  return x;
}

template <int... I> struct Sequence {};
template <int COUNT, int... I> struct Counting : Counting<COUNT - 1, COUNT - 1, I...> {};
template <int... I> struct Counting<0, I...> : Sequence<I...> {};

// Of each pair of runs of SPAN lanes, the first (HALF = 0) or the second, from `a` and then from `b`. Unlike
// interleaving whole vectors, this is one instruction on AVX2.
template <int SPAN, int HALF, int... I> static INLINE Value pair_runs(Value a, Value b, Sequence<I...>) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, ((I & SPAN ? LANES + I - SPAN : I) + HALF * SPAN)...);
#else
  return __builtin_shuffle(a, b, Bits{((I & SPAN ? LANES + I - SPAN : I) + HALF * SPAN)...});
#endif
}

template <int SPAN = 1> static INLINE void transpose(Value (&tile)[LANES]) {
  if constexpr (SPAN < LANES) {
    UNROLL FOR_LANES(i) if (!(i & SPAN)) {
      const Value a = tile[i], b = tile[i | SPAN];
      tile[i] = pair_runs<SPAN, 0>(a, b, Counting<LANES>{});
      tile[i | SPAN] = pair_runs<SPAN, 1>(a, b, Counting<LANES>{});
    }
    transpose<2 * SPAN>(tile);
  }
}

// Copies the face that each lane's link names, in this cell's order: tiles are transposed as they
// lie, and then each bit of the orientation turns its own lanes by one mirror.
template <int SIZE, const unsigned char* ORDERS>
static __attribute__((noinline, flatten)) void read_face(Values face, const real* traces, const Index* links) {
  Value values[SIZE + LANES];
  UNROLL for (int n = 0; n < SIZE; n += LANES) {
    const int first = n && n + LANES > SIZE ? SIZE - LANES : n;
    Value tile[LANES];
    UNROLL FOR_LANES(lane) tile[lane] = *(const Unaligned*)(traces + (links[lane] >> ORIENTATION_BITS) + first);
    transpose(tile);
    UNROLL for (int k = n; k < first + LANES; ++k) values[k] = tile[k - first];
  }
  typedef Index Links __attribute__((vector_size(LANES * sizeof(Index)), aligned(sizeof(Index))));
  const Bits orientations = __builtin_convertvector(*(const Links*)links, Bits);
  UNROLL for (int bit = 1; bit < ORIENTATIONS; bit *= 2) {
    const Bits mirrored = (orientations & bit) != 0;
    UNROLL for (int k = 0; k < SIZE; ++k) {
      const int image = ORDERS[bit * SIZE + k];
      const Value own = values[k], other = values[image];
      if (image > k) values[k] = mirrored ? other : own, values[image] = mirrored ? own : other;
    }
  }
  UNROLL for (int k = 0; k < SIZE; ++k) face[k] = values[k];
}

// Every piece of every face, into its own place. Piece<P> has the FACE, SIZE, WITHIN_FACE, START and orders() of each.
// The next block's faces are fetched between them, since all at once they would stall the loads.
template <template <int> class Piece, class Ahead, int... P>
static INLINE void read_faces(Values waves, const real* traces, const Index* links, Ahead& lookahead, Sequence<P...>) {
  ((read_face<Piece<P>::SIZE, Piece<P>::orders()>(waves + Piece<P>::START, traces + Piece<P>::WITHIN_FACE,
                                                  links + Piece<P>::FACE * LANES),
    lookahead.template faces<Piece<P>::FACE, Piece<P>::SIZE>(traces + Piece<P>::WITHIN_FACE)), ...);
}

// Writes each lane's SIZE values side by side. The last tile overlaps the one before it.
template <int SIZE> static INLINE void write_rows(real* rows, Values values) {
  if constexpr (SIZE < LANES) {
    FOR_LANES(lane) UNROLL for (int k = 0; k < SIZE; ++k) rows[lane * SIZE + k] = values[k][lane];
  } else {
    FOR_TASKS(n, (SIZE + LANES - 1) / LANES) {
      const int first = n * LANES + LANES > SIZE ? SIZE - LANES : n * LANES;
      Value tile[LANES];
      UNROLL FOR_LANES(k) tile[k] = values[first + k];
      transpose(tile);
      UNROLL FOR_LANES(lane) *(Unaligned*)(rows + lane * SIZE + first) = tile[lane];
    }
  }
}

// The reverse.
template <int SIZE> static INLINE void read_rows(Values values, const real* rows) {
  if constexpr (SIZE < LANES) {
    FOR_LANES(lane) UNROLL for (int k = 0; k < SIZE; ++k) values[k][lane] = rows[lane * SIZE + k];
  } else {
    KEEP_ROLLED for (int start = 0; start < SIZE; start += LANES) {
      const int first = start + LANES < SIZE ? start : SIZE - LANES;
      Value tile[LANES];
      UNROLL FOR_LANES(lane) tile[lane] = *(const Unaligned*)(rows + lane * SIZE + first);
      transpose(tile);
      UNROLL FOR_LANES(k) values[first + k] = tile[k];
    }
  }
}

template <int COUNT, class From> static INLINE void fetch_soon(From) {}  // a Lookahead has fetched it

// Fetches one array a little at a time, `count` values at each call.
struct Stream {
  const char* next;
  INLINE Stream(const real* values) : next((const char*)values) {}
  INLINE void advance(int count) {
    const int bytes = count * (int)sizeof(Value);
    UNROLL for (int at = 0; at < bytes; at += 64) __builtin_prefetch(next + at, 0, 2);
    next += bytes;
  }
};

// Fetches the next block's data a little at a time, so that memory is busy during the arithmetic.
struct Lookahead {
  const char *first, *second, *third;
  const Index* links;
  INLINE Lookahead(const real* a, const real* b, const real* c, const Index* links)
      : first((const char*)a), second((const char*)b), third((const char*)c), links(links) {}

  template <int FACE, int SIZE> INLINE void faces(const real* traces) {
    UNROLL FOR_LANES(lane) {
      const char* face = (const char*)(traces + (links[FACE * LANES + lane] >> ORIENTATION_BITS));
      UNROLL for (int at = 0; at < SIZE * REAL_BYTES; at += 64) __builtin_prefetch(face + at, 0, 2);
    }
  }

  // Moves on by `count` values in the two state arrays, and half as many in the traces.
  INLINE void advance(int count) {
    const int bytes = count * (int)sizeof(Value);
    UNROLL for (int at = 0; at < bytes; at += 64) {
      __builtin_prefetch(first + at, 0, 2);
      __builtin_prefetch(second + at, 0, 2);
      if (at % 128 == 0) __builtin_prefetch(third + at / 2, 0, 2);
    }
    first += bytes, second += bytes, third += bytes / 2;
  }
};

// The entry point unpacks 8-byte slots into the kernel's own argument types.
template <class T> static INLINE T unpack(const Index* slot) {
  T value;
  __builtin_memcpy(&value, slot, sizeof value);
  return value;
}
template <auto kernel, class... Arguments, int... I>
static INLINE void run_blocks(void (*)(Index, Index, Arguments...), const Index* slots, Index first, Index last,
                              Index horizon, Sequence<I...>) {
  // The block at the horizon is another thread's, and fetching it would take its lines from that core.
  for (Index block = first; block < last; ++block)
    kernel(block, block + (block + 1 < horizon), unpack<Arguments>(slots + I)...);
}
template <class... Arguments> Counting<sizeof...(Arguments)> positions(void (*)(Index, Index, Arguments...));
#define ENTRY_POINT(name) \
  extern "C" __attribute__((visibility("default"), flatten)) \
  void entry(const Index* slots, Index first, Index last, Index horizon) { \
    run_blocks<name>(name, slots, first, last, horizon, decltype(positions(name)){}); \
  }
