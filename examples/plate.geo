// A quarter of a plate with a hole, in metres. Mesh it with:  gmsh -2 plate.geo
length = 0.10; height = 0.05; radius = 0.015; fine = 0.001; coarse = 0.006;

Point(1) = {0, 0, 0};
Point(2) = {radius, 0, 0, fine};
Point(3) = {length, 0, 0, coarse};
Point(4) = {length, height, 0, coarse};
Point(5) = {0, height, 0, coarse};
Point(6) = {0, radius, 0, fine};

Line(1) = {2, 3};
Line(2) = {3, 4};
Line(3) = {4, 5};
Line(4) = {5, 6};
Circle(5) = {6, 1, 2};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

// Gmsh saves only what is in a physical group, so the surface needs one too.
Physical Surface("plate") = {1};
Physical Curve("symmetry") = {1, 4};
Physical Curve("grip") = {2};
Physical Curve("hole") = {5};
