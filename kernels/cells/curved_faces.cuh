// The faces of curved cells. docs/method.md derives their terms.
//
// A quadrilateral works at its Gauss points. A triangle's trace is still Bernstein coefficients: those of the
// projections of `stretch` times p, and of the flow, which is v times the face's scaled normal.

// For each point of a face, `geometry` has its normal, and then a triangle's stretch or a quadrilateral's area element.
// After the points comes a triangle's one area element.
constexpr int NORMAL = 0, STRETCH = 3, POINT_AREA = 3, FACE_POINT_SIZE = 4;
constexpr int TRIANGLE_AREA = FACE_POINT_SIZE * QUAD, FACE_SIZE = TRIANGLE_AREA + 1;
constexpr int FACE_PLANES = FIELDS * QUAD;  // the fields on one face

// What a face gives the cell's points, as two planes: the flux of v through it, and the jump in p.
constexpr int FLUX = 0, JUMP = 1, LIFTS = 2;

INLINE ConstValues face_point(const Cells& cells, int face, int point) {
  return cells.geometry + face * FACE_SIZE + point * FACE_POINT_SIZE;
}

INLINE Value flow_at(const Cells& cells, int face, int point, Values planes) {
  return dot(load_vec(face_point(cells, face, point) + NORMAL), velocity_of(planes + face * FACE_PLANES + point, QUAD));
}

INLINE Value stretched_pressure(const Cells& cells, int face, int point, Values planes) {
  return face_point(cells, face, point)[STRETCH] * planes[face * FACE_PLANES + point];
}

// The faces come in two groups, in each of which they are alike: those around the cell, and those across c.
template <class Group> INLINE int trace_start(int face) { return Group::START + (face - Group::FIRST) * Group::SIZE; }
template <class Group> INLINE const real* triangle_table() { return Group::ON_HEIGHTS ? SIDE_PROJECTION : END_PROJECTION; }

// The fields at each face's points, as planes[face][field].
template <class From> INLINE void to_face_planes(From fields, Values planes) {
  for_constant<2>([&](auto group) {
    typedef FaceGroup<AT(group)> Group;
    FOR_MORE_TASKS(task, Group::COUNT * FIELDS, Group::FIRST * FIELDS) {
      const int face = Group::FIRST + task / FIELDS, field = task % FIELDS;
      const Place* places = FACE_COEFFICIENTS + trace_start<Group>(face);
      const Values plane = planes + face * FACE_PLANES + field * QUAD;
      bernstein_to_points<N, !Group::IS_QUAD, Group::ON_HEIGHTS != 0>(
          [&](int k) { return (fields + field * NP + places[k])[0]; }, [&](int point, Value x) { plane[point] = x; });
    }
  });
}

// Fills `lifts` for the quadrilaterals. For the triangles it leaves the coefficients of p and the flow in `projected`.
INLINE void start_lifts(const Cells& cells, Values planes, Values waves, Values projected, Values lifts) {
  for_constant<2>([&](auto group) {
    typedef FaceGroup<AT(group)> Group;
    if constexpr (Group::IS_QUAD) {
      FOR_TASK_PAIRS(member, Group::COUNT, point, QUAD) {
        const int face = Group::FIRST + member;
        const Value flow = flow_at(cells, face, point, planes), pressure = planes[face * FACE_PLANES + point];
        const Value jump = cells.jump(face, waves[trace_start<Group>(face) + point], pressure, flow);
        const Value weight = FACE_WEIGHTS[AT(group) * QUAD + point] * face_point(cells, face, point)[POINT_AREA];
        lifts[(face * LIFTS + FLUX) * QUAD + point] = weight * (flow - jump);
        lifts[(face * LIFTS + JUMP) * QUAD + point] = weight * jump;
      }
    } else {
      FOR_MORE_TASKS(member, Group::COUNT, 2 * Group::FIRST) {
        const int face = Group::FIRST + member;
        const auto pressure = [&](int point) { return stretched_pressure(cells, face, point, planes); };
        project_on_triangle(triangle_table<Group>(), pressure, projected + 2 * face * TRIANGLE);
      }
      FOR_MORE_TASKS(member, Group::COUNT, 2 * Group::FIRST + Group::COUNT) {
        const int face = Group::FIRST + member;
        const auto flow = [&](int point) { return flow_at(cells, face, point, planes); };
        project_on_triangle(triangle_table<Group>(), flow, projected + (2 * face + 1) * TRIANGLE);
      }
    }
  });
}

// Fills `lifts` for the triangles.
INLINE void finish_lifts(const Cells& cells, Values waves, Values projected, Values lifts) {
  for_constant<2>([&](auto group) {
    typedef FaceGroup<AT(group)> Group;
    if constexpr (!Group::IS_QUAD) {
      FOR_MORE_TASKS(task, Group::COUNT * LIFTS, Group::FIRST * LIFTS) {
        const int face = Group::FIRST + task / LIFTS;
        const bool is_flux = task % LIFTS == FLUX;
        const Values pressure = projected + 2 * face * TRIANGLE, flow = pressure + TRIANGLE;
        const Values arriving = waves + trace_start<Group>(face), lift = lifts + (face * LIFTS + task % LIFTS) * QUAD;
        const Value area = face_point(cells, face, 0)[TRIANGLE_AREA];
        const auto coefficient = [&](int k) {
          const Value jump = cells.jump(face, arriving[k], pressure[k], flow[k]);
          return area * (is_flux ? flow[k] - jump : jump);
        };
        bernstein_to_points<N, true, Group::ON_HEIGHTS != 0>(coefficient, [&](int point, Value x) {
          const Value weighted = FACE_WEIGHTS[AT(group) * QUAD + point] * x;
          lift[point] = is_flux ? weighted * face_point(cells, face, point)[STRETCH] : weighted;
        });
      }
    }
  });
}

// From the fields on the faces to the outgoing waves.
INLINE void find_waves(const Cells& cells, Values planes, Values waves) {
  for_constant<2>([&](auto group) {
    typedef FaceGroup<AT(group)> Group;
    if constexpr (Group::IS_QUAD) {
      FOR_TASK_PAIRS(member, Group::COUNT, point, QUAD) {
        const int face = Group::FIRST + member;
        waves[trace_start<Group>(face) + point] = planes[face * FACE_PLANES + point] + flow_at(cells, face, point, planes);
      }
    } else {
      FOR_MORE_TASKS(member, Group::COUNT, Group::FIRST) {
        const int face = Group::FIRST + member;
        const auto wave = [&](int point) {
          return stretched_pressure(cells, face, point, planes) + flow_at(cells, face, point, planes);
        };
        project_on_triangle(triangle_table<Group>(), wave, waves + trace_start<Group>(face));
      }
    }
  });
}
