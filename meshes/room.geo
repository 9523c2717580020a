// A furnished room, 5 x 4 x 2.8 m: a core of hexes, joined to tets by pyramids.
// Mesh it with: gmsh -3 room.geo
SetFactory("OpenCASCADE");
size = 0.55;

Box(1) = {0, 0, 0, 5, 4, 2.8};
Box(2) = {0, 0.9, 0, 0.9, 2.2, 0.5};      // sofa
Box(3) = {4.4, 0, 0, 0.6, 1.2, 2.0};      // cabinet
Box(4) = {2.0, 1.5, 0, 1.1, 1.0, 0.45};   // table
Box(5) = {1.0, 0.75, 1.15, 2.7, 2.5, 1.0};  // the core
BooleanDifference(6) = {Volume{1}; Delete;}{Volume{2, 3, 4}; Delete;};
BooleanFragments{Volume{5, 6}; Delete;}{}

// Gmsh puts a pyramid on each quadrilateral that meets tets.
e = 0.01;
core() = Volume In BoundingBox{1 - e, 0.75 - e, 1.15 - e, 3.7 + e, 3.25 + e, 2.15 + e};
sides() = Abs(Boundary{Volume{core()};});
Transfinite Curve{Curve In BoundingBox{1 - e, 0.75 - e, 1.15 - e, 3.7 + e, 3.25 + e, 2.15 + e}} = 3;
Transfinite Curve{Curve In BoundingBox{1 - e, 0.75 - e, 1.15 - e, 3.7 + e, 3.25 + e, 1.15 + e}} = 6;
Transfinite Curve{Curve In BoundingBox{1 - e, 0.75 - e, 2.15 - e, 3.7 + e, 3.25 + e, 2.15 + e}} = 6;
Transfinite Surface{sides()};
Recombine Surface{sides()};
Transfinite Volume{core()};

carpet() = Surface In BoundingBox{-e, -e, -e, 5 + e, 4 + e, e};
ceiling() = Surface In BoundingBox{-e, -e, 2.8 - e, 5 + e, 4 + e, 2.8 + e};
curtain() = Surface In BoundingBox{-e, 4 - e, -e, 5 + e, 4 + e, 2.8 + e};
sofa() = Surface In BoundingBox{-e, 0.9 - e, -e, 0.9 + e, 3.1 + e, 0.5 + e};
walls() = Abs(CombinedBoundary{Volume{:};});
walls() -= {carpet(), ceiling(), curtain(), sofa()};

Physical Volume("air") = Volume{:};
Physical Surface("carpet") = carpet();
Physical Surface("ceiling") = ceiling();
Physical Surface("curtain") = curtain();
Physical Surface("sofa") = sofa();
Physical Surface("walls") = walls();

Mesh.MeshSizeMax = size;
Mesh.MeshSizeMin = size;
Mesh.OptimizeThreshold = 0.5;
