// Check decodes Kubernetes manifests into Kubernetes's own types, and fails on a field that those do not have. It is a
// module of its own, to keep those types out of Reeltree's.
package main

import (
	"fmt"
	"os"
	"strings"

	apps "k8s.io/api/apps/v1"
	autoscaling "k8s.io/api/autoscaling/v2"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
)

func main() {
	if err := check(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func check(paths []string) error {
	scheme := runtime.NewScheme()
	types := runtime.NewSchemeBuilder(
		apps.AddToScheme,
		autoscaling.AddToScheme,
		batch.AddToScheme,
		core.AddToScheme,
		policy.AddToScheme,
	)
	if err := types.AddToScheme(scheme); err != nil {
		return err
	}
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		for document := range strings.SplitSeq(string(text), "\n---\n") {
			_, kind, err := decoder.Decode([]byte(document), nil, nil)
			if err != nil {
				return fmt.Errorf("%s: %w", path, err)
			}
			fmt.Printf("%s: %s is valid\n", path, kind.Kind)
		}
	}
	return nil
}
