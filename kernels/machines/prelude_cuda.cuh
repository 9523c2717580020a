// What the kernels' words mean on a GPU: a value is a scalar, and its lane is threadIdx.x.
// `real`, LANES, ROWS and BLOCKS_PER_SM are defined ahead of this file. A block is LANES x ROWS threads.

typedef long long Index;
constexpr int ORIENTATION_BITS = 3, ORIENTATIONS = 8;  // a link is a slot, and then these bits
typedef real Value;

#define INLINE __device__ __forceinline__
#define KERNEL(name, ...) \
  extern "C" __global__ void __launch_bounds__(LANES * ROWS, BLOCKS_PER_SM) name(__VA_ARGS__)
#define BLOCK ((Index)blockIdx.x)
#define NEXT_BLOCK BLOCK
#define UNROLL _Pragma("unroll")
#define UNROLL_BY_7 _Pragma("unroll 7")
#define PRAGMA(text) _Pragma(#text)
#define UNROLL_ON_GPU_IF(condition) PRAGMA(unroll((condition) ? 64 : 1))
#define KEEP_ROLLED _Pragma("unroll 1")

// Tasks are independent within a phase, and BARRIER ends the phase.
#define FOR_TASKS(task, count) KEEP_ROLLED for (int task = threadIdx.y; task < (count); task += ROWS)
// For a loop that follows `before` other tasks of the phase, so that idle threads take it.
#define FOR_MORE_TASKS(task, count, before) \
  KEEP_ROLLED for (int task = (threadIdx.y + ROWS - (before) % ROWS) % ROWS; task < (count); task += ROWS)
#define FOR_TASK_PAIRS(outer, outers, inner, inners) \
  FOR_TASKS(pair, (outers) * (inners)) if (const int outer = pair / (inners), inner = pair % (inners); true)
#define BARRIER() __syncthreads()

// A TABLE may be indexed by task. CONSTANTS are for indices that all threads share.
#define TABLE(type) __device__ const type
#define CONSTANTS(type) __constant__ const type

// A run of values, each LANES scalars wide.
template <class T> struct Span {
  T* own;
  INLINE T& operator[](int i) const { return own[i * LANES]; }
  INLINE Span operator+(Index i) const { return {own + i * LANES}; }
};
template <class T> INLINE Span<T> span(T* values) { return {values + threadIdx.x}; }
typedef Span<real> Values;
typedef Span<const real> ConstValues;
typedef short Place;  // an index from a table

extern __shared__ real shared_values[];
#define SCRATCH(name) const Values name = span(shared_values)

INLINE Value splat(real x) { return x; }
INLINE Value inverse_root(Value x) { return rsqrt(x); }
INLINE Value reciprocal(Value x) { return 1 / x; }
INLINE Value magnitude(Value x) { return fabs(x); }
INLINE bool any_lane(Value x) { return x != 0; }  // each thread may take its own branch

// `indices` holds one index for each lane.
INLINE Value load_at(const real* values, const Index* indices) { return values[indices[threadIdx.x]]; }
#define FOR_LANES(lane) for (int lane = threadIdx.x, once = 1; once; once = 0)
// For a kernel with no barrier, whose blocks have `count` lanes in use between them.
#define SKIP_SPARE_LANES(count) if (BLOCK * LANES + threadIdx.x >= (count)) return

template <int... I> struct Sequence {};
template <int COUNT, int... I> struct Counting : Counting<COUNT - 1, COUNT - 1, I...> {};
template <int... I> struct Counting<0, I...> : Sequence<I...> {};
template <class... Rest> __device__ constexpr int largest(int first, Rest... rest) {
  return ((first = rest > first ? rest : first), ...);
}

// Rows of values that lie side by side in global memory, one row a lane, are moved by groups of RUN neighbouring
// threads. That fills a sector in double precision, and no more than RUN threads meet in a bank of shared memory.
constexpr int RUN = 4, THREADS = LANES * ROWS, ROW_STEP = THREADS / (RUN * LANES) * RUN;
struct Mover {
  int thread = threadIdx.y * LANES + threadIdx.x, lane = thread / RUN % LANES;
  int first = thread < ROW_STEP * LANES ? thread / (RUN * LANES) * RUN + thread % RUN : 1 << 20;
};

// Copies the faces that each lane's links name, in this cell's order. Piece<P> has the FACE, SIZE, WITHIN_FACE and START
// of each piece of them, and its orders(), which say for each orientation where the neighbour's values go. All the loads
// are issued before any is used, so that they wait for memory together.
template <template <int> class Piece, class Ahead, int... P>
INLINE void read_faces(Values waves, const real* traces, const Index* links, Ahead&, Sequence<P...>) {
  const Mover mover;
  constexpr int LARGEST = largest(Piece<P>::SIZE...), ROUNDS = (LARGEST + ROW_STEP - 1) / ROW_STEP;
  const Index own_links[] = {links[Piece<P>::FACE * LANES + mover.lane]...};
  real values[sizeof...(P)][ROUNDS];
  int places[sizeof...(P)][ROUNDS];
  const auto load = [&](int piece, int size, int within_face, const unsigned char* orders) {
    UNROLL for (int round = 0; round < ROUNDS; ++round)
      if (const int k = mover.first + round * ROW_STEP; k < size) {
        values[piece][round] = traces[(own_links[piece] >> ORIENTATION_BITS) + within_face + k];
        places[piece][round] = orders[(own_links[piece] & (ORIENTATIONS - 1)) * size + k];
      }
  };
  const auto store = [&](int piece, int size, int start) {
    UNROLL for (int round = 0; round < ROUNDS; ++round)
      if (mover.first + round * ROW_STEP < size)
        (waves.own - threadIdx.x)[(start + places[piece][round]) * LANES + mover.lane] = values[piece][round];
  };
  (load(P, Piece<P>::SIZE, Piece<P>::WITHIN_FACE, Piece<P>::orders()), ...);
  (store(P, Piece<P>::SIZE, Piece<P>::START), ...);
}

// Writes each lane's SIZE values side by side.
template <int SIZE> INLINE void write_rows(real* rows, Values values) {
  const Mover mover;
  const real* own = values.own - threadIdx.x + mover.lane;
  UNROLL_BY_7 for (int k = mover.first; k < SIZE; k += ROW_STEP) rows[mover.lane * SIZE + k] = own[k * LANES];
}

// The reverse.
template <int SIZE> INLINE void read_rows(Values values, const real* rows) {
  FOR_TASKS(k, SIZE) values[k] = rows[threadIdx.x * SIZE + k];
}

// Starts this block's values on their way to the L2 cache, so that a later phase does not wait for DRAM.
template <int COUNT, class From> INLINE void fetch_soon(From values) {
#ifdef __CUDA_ARCH__
  constexpr int IN_A_SECTOR = 32 / sizeof(real);
  for (int i = IN_A_SECTOR * (threadIdx.y * LANES + threadIdx.x); i < COUNT * LANES; i += IN_A_SECTOR * THREADS)
    asm volatile("prefetch.global.L2 [%0];" ::"l"(values.own - threadIdx.x + i));
#endif
}

// The next block is another SM's, so there is nothing to fetch for it.
struct Lookahead {
  template <class... Ignored> INLINE Lookahead(Ignored...) {}
  INLINE void advance(int) {}
};
struct Stream {
  INLINE Stream(const real*) {}
  INLINE void advance(int) {}
};
