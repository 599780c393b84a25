// Package version names this build.
package version

// Name is set by make, from git.
var Name = "devel"
