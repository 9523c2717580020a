// A solid's curved faces. The flux is found point by point, since the normal that it depends on varies.
//
// Between two solids a triangle's impedances are taken along its FLAT_NORMALS, which both cells agree on, so that
// projecting a wave cannot add to its power. At a wall or a fluid they follow the true normal.

constexpr int OWN_FACE_SCRATCH = 0;
constexpr int FACE_PLANES = FIELDS * QUAD;  // the fields on one face

// Calls body(the face's group, face, which) for COUNT tasks on each face.
template <int COUNT, class Body> INLINE void for_face_tasks(Body body) {
  for_constant<2>([&](auto group) {
    typedef FaceGroup<AT(group)> Group;
    FOR_MORE_TASKS(task, COUNT * Group::COUNT, COUNT * Group::FIRST)
      body(Group{}, Group::FIRST + task / COUNT, task % COUNT);
  });
}

template <class From> INLINE void to_face_planes(From fields, Values planes) {
  for_face_tasks<FIELDS>([&](auto group, int face, int field) {
    to_face_points<decltype(group)>(fields + field * NP, face, planes + face * FACE_PLANES + field * QUAD);
  });
}

// What the flux sees at one point.
struct FacePoint {
  Vec normal;
  Value stretch, area;
  Wave scalars, flows;
};
template <class Group> INLINE FacePoint read_point(const Cells& cells, Values planes, int face, int point) {
  const ConstValues own = face_point(cells, face, point), whole = face_point(cells, face, 0);
  const Values fields = planes + face * FACE_PLANES + point;
  const Vec scaled = load_vec(own + NORMAL);
  if constexpr (Group::IS_QUAD) {
    return {scaled, splat(1), own[POINT_AREA], scalars_of(fields, QUAD), flows_of(fields, QUAD, scaled)};
  } else {
    const Vec exact = unit(scaled), flat = load_vec(cells.geometry + FLAT_NORMALS + 3 * face);
    const auto is_exact = whole[IS_STRETCHED] != 0;
    const Vec normal = {is_exact ? exact.x : flat.x, is_exact ? exact.y : flat.y, is_exact ? exact.z : flat.z};
    const Value stretch = own[STRETCH];
    return {normal, stretch, whole[TRIANGLE_AREA], stretch * scalars_of(fields, QUAD), flows_of(fields, QUAD, scaled)};
  }
}

// Where a face's wave is at its points: a quadrilateral's in the trace itself, and a triangle's among its lifts.
template <class Group> INLINE Values wave_at_points(const Faces& faces, int face) {
  return Group::IS_QUAD ? faces.waves + CHANNELS * trace_start<Group>(face) : faces.lifts + face * LIFTS * QUAD;
}

template <class Group> INLINE Values trace_of(const Faces& faces, int face, int channel) {
  return faces.waves + CHANNELS * trace_start<Group>(face) + channel * Group::SIZE;
}

// Neither of these two ends its last phase.
INLINE void begin_faces(Cells& cells, const Faces& faces, const real*) {
  cells.read_arriving(faces.waves);
  to_face_planes(cells.old, faces.spare);
}

INLINE void find_lifts(const Cells& cells, const Faces& faces) {
  for_face_tasks<CHANNELS>([&](auto group, int face, int channel) {
    typedef decltype(group) Group;
    if constexpr (!Group::IS_QUAD) {
      const Values trace = trace_of<Group>(faces, face, channel);
      const Values plane = wave_at_points<Group>(faces, face) + channel * QUAD;
      bernstein_to_points<N, true, Group::ON_HEIGHTS != 0>([&](int k) { return trace[k]; },
                                                           [&](int point, Value x) { plane[point] = x; });
    }
  });
  BARRIER();
  for_face_tasks<QUAD>([&](auto group, int face, int point) {
    typedef decltype(group) Group;
    const FacePoint at = read_point<Group>(cells, faces.spare, face, point);
    const Wave arriving = load_wave(wave_at_points<Group>(faces, face) + point, QUAD);
    const Wave jumps = jump(cells, face, at.normal, arriving, at.scalars, at.flows);
    const Wave of_flows = flow_jump(cells, at.normal, jumps);
    const Value weight = FACE_WEIGHTS[(Group::FIRST > 0) * QUAD + point] * at.area;
    const Values lifts = faces.lifts + face * LIFTS * QUAD + point;
    FOR_CHANNELS(c) lifts[(FLUX + c) * QUAD] = weight * at.stretch * (at.flows[c] - of_flows[c]);
    store_wave(lifts + JUMP * QUAD, QUAD, weight * jumps);
  });
}

INLINE void send_waves(const Cells& cells, const Faces& faces, Stream&) {
  to_face_planes(cells.update.result(), faces.spare);
  BARRIER();
  for_face_tasks<QUAD>([&](auto group, int face, int point) {
    typedef decltype(group) Group;
    const FacePoint at = read_point<Group>(cells, faces.spare, face, point);
    const Wave wave = outgoing(cells, face, at.normal, at.scalars, at.flows);
    store_wave(wave_at_points<Group>(faces, face) + point, QUAD, wave);
  });
  BARRIER();
  for_face_tasks<CHANNELS>([&](auto group, int face, int channel) {
    typedef decltype(group) Group;
    if constexpr (!Group::IS_QUAD) {
      const Values plane = wave_at_points<Group>(faces, face) + channel * QUAD;
      const auto wave = [&](int point) { return plane[point]; };
      project_on_triangle(triangle_table<Group>(), wave, trace_of<Group>(faces, face, channel));
    }
  });
  BARRIER();
  cells.write_waves(faces.waves);
}
