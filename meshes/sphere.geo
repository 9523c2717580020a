// A ball of radius 0.5 m in a box of air, in cubic tets, which follow its curve.
// Mesh it with: gmsh -3 sphere.geo
SetFactory("OpenCASCADE");
Box(1) = {-0.9, -0.9, -0.9, 1.8, 1.8, 1.8};
Sphere(2) = {0, 0, 0, 0.5};
BooleanFragments{Volume{1, 2}; Delete;}{}

ball() = Volume In BoundingBox{-0.6, -0.6, -0.6, 0.6, 0.6, 0.6};
air() = Volume{:};
air() -= ball();
sphere() = Surface In BoundingBox{-0.6, -0.6, -0.6, 0.6, 0.6, 0.6};
outside() = Surface{:};
outside() -= sphere();
Physical Volume("air") = air();
Physical Volume("ball") = ball();
Physical Surface("sphere") = sphere();
Physical Surface("outside") = outside();

MeshSize{Point{:}} = 0.42;
MeshSize{PointsOf{Surface{sphere()};}} = 0.3;
Mesh.OptimizeThreshold = 0.5;
Mesh.ElementOrder = 3;
Mesh.HighOrderOptimize = 1;
Mesh.Binary = 1;
