// The faces of curved cells. docs/method.md derives their terms.
//
// A quadrilateral works at its Gauss points. A triangle's trace is still Bernstein coefficients: those of the
// projection of its wave, which is made of `stretch` times the scalars, and the vectors times the face's scaled normal.
//
// A physics has its own curved_faces.cuh, with OWN_FACE_SCRATCH, FACE_PLANES, begin_faces, find_lifts and send_waves.

// For each point of a face, FACE_MAP has its normal, and then a triangle's stretch or a quadrilateral's area element.
// After the points come a triangle's one area element, and whether it has any stretch other than 1.
constexpr int NORMAL = 0, STRETCH = 3, POINT_AREA = 3, FACE_POINT_SIZE = 4;
constexpr int TRIANGLE_AREA = FACE_POINT_SIZE * QUAD, IS_STRETCHED = TRIANGLE_AREA + 1, FACE_SIZE = IS_STRETCHED + 1;
constexpr int MAP_SIZE = FACE_MAP_SIZE + METRIC_SIZE + MASS_SCALE_SIZE;

// What a face gives the cell's points, as two planes for each channel: the flux of its vector, and the jump in its
// scalar.
constexpr int FLUX = 0, JUMP = CHANNELS, LIFTS = 2 * CHANNELS;

INLINE ConstValues face_point(const Cells& cells, int face, int point) {
  return cells.geometry + FACE_MAP + face * FACE_SIZE + point * FACE_POINT_SIZE;
}

// The faces come in two groups, in each of which they are alike: those around the cell, and those across c.
template <class Group> INLINE int trace_start(int face) { return Group::START + (face - Group::FIRST) * Group::SIZE; }

template <class Group> INLINE const real* triangle_table() {
  return Group::ON_HEIGHTS ? SIDE_PROJECTION : END_PROJECTION;
}

template <class Group, class From> INLINE void to_face_points(From field, int face, Values plane) {
  const Place* places = FACE_COEFFICIENTS + trace_start<Group>(face);
  bernstein_to_points<N, !Group::IS_QUAD, Group::ON_HEIGHTS != 0>([&](int k) { return (field + places[k])[0]; },
                                                                  [&](int point, Value x) { plane[point] = x; });
}

// The parts of the kernel's scratch that faces use. `spare` is free at both ends of a pass.
struct Faces {
  Values waves, own, lifts, spare;
};
