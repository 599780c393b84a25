package promises

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const module = "reeltree"

var publicPackages = []string{"origin", "edge", "ndvr", "dnslb", "abrproxy", "loadtest", "web"}

func TestExportedNames(t *testing.T) {
	objects := exportedObjects(t)
	a := api{described: map[types.Type]bool{}}
	for _, object := range objects {
		if name, ok := object.(*types.TypeName); ok {
			a.typeNames = append(a.typeNames, name)
		}
	}
	for _, object := range objects {
		a.addObject(object)
	}
	hold(t, "api.txt", a.facts)
}

// exportedObjects returns what the public packages export, as the compiler sees it.
func exportedObjects(t *testing.T) []types.Object {
	args := []string{"list", raceFlag(), "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}"}
	for _, name := range publicPackages {
		args = append(args, "./"+name)
	}
	compiled := map[string]string{}
	for line := range strings.Lines(string(goTool(t, args...))) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		compiled[path] = file
	}
	open := func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) }
	imports := importer.ForCompiler(token.NewFileSet(), "gc", open)
	var objects []types.Object
	for _, name := range publicPackages {
		pkg, err := imports.Import(module + "/" + name)
		require.NoError(t, err)
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				objects = append(objects, pkg.Scope().Lookup(name))
			}
		}
	}
	return objects
}

// api collects facts about exported names.
//
// A type of this module is called by its public names, never by where it is declared, so it may move. A fact is stated
// once for each of those names, which also holds origin.Cluster and edge.Cluster to being one type.
type api struct {
	typeNames []*types.TypeName
	described map[types.Type]bool // types with no public name that are being described, since one may hold itself
	facts     []string
}

func publicName(object types.Object) string { return object.Pkg().Name() + "." + object.Name() }

func (a *api) addObject(object types.Object) {
	name := publicName(object)
	switch object := object.(type) {
	case *types.Const:
		a.add(name, "const "+object.Val().ExactString(), object.Type())
	case *types.Var:
		a.add(name, "var", object.Type())
	case *types.Func:
		a.add(name, "is", object.Type())
	case *types.TypeName:
		a.addType(name, object.Type())
		for _, other := range a.namesOf(object.Type()) {
			if other != name {
				a.facts = append(a.facts, name+" is the same type as "+other)
			}
		}
	}
}

// add states that the thing at path has a type.
func (a *api) add(path, role string, t types.Type) {
	for _, spelling := range a.spell(path, t) {
		a.facts = append(a.facts, strings.TrimSpace(path+" "+role+" "+spelling))
	}
}

// addType states a type's kind, fields and methods.
func (a *api) addType(path string, t types.Type) {
	a.add(path, "type", t.Underlying())
	a.addFields(path, "field", t)
	onValue := types.NewMethodSet(t)
	for method := range onValue.Methods() {
		if method.Obj().Exported() {
			a.add(path+"."+method.Obj().Name(), "method", method.Type())
		}
	}
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		name := method.Obj().Name()
		if method.Obj().Exported() && onValue.Lookup(nil, name) == nil {
			a.add(path+"."+name, "pointer method", method.Type())
		}
	}
}

func (a *api) addFields(path, role string, t types.Type) {
	fields, ok := t.Underlying().(*types.Struct)
	if !ok {
		return
	}
	for field := range fields.Fields() {
		if field.Exported() {
			a.add(path+"."+field.Name(), role, field.Type())
		}
		if field.Embedded() {
			a.addFields(path, "promoted field", withoutPointer(field.Type()))
		}
	}
}

func withoutPointer(t types.Type) types.Type {
	if pointer, ok := t.(*types.Pointer); ok {
		return pointer.Elem()
	}
	return t
}

func (a *api) namesOf(t types.Type) []string {
	var names []string
	for _, name := range a.typeNames {
		if types.Identical(name.Type(), t) {
			names = append(names, publicName(name))
		}
	}
	return names
}

// spell returns each way to write a type, without the names of parameters. path is where the type was met.
func (a *api) spell(path string, t types.Type) []string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		return a.spellNamed(path, t)
	case *types.Pointer:
		return combine([]string{"*"}, a.spell(path, t.Elem()))
	case *types.Slice:
		return combine([]string{"[]"}, a.spell(path, t.Elem()))
	case *types.Array:
		return combine([]string{fmt.Sprintf("[%d]", t.Len())}, a.spell(path, t.Elem()))
	case *types.Map:
		return combine([]string{"map["}, a.spell(path+".key", t.Key()), []string{"]"}, a.spell(path, t.Elem()))
	case *types.Signature:
		parameters := a.spellTuple(path+".parameter", t.Params())
		if t.Variadic() {
			parameters = combine(parameters, []string{"..."})
		}
		results := a.spellTuple(path+".result", t.Results())
		if t.Results().Len() > 1 {
			results = combine([]string{"("}, results, []string{")"})
		}
		return combine([]string{"func("}, parameters, []string{") "}, results)
	case *types.Struct:
		return []string{"struct"} // each field is a fact of its own, so that more may come
	default:
		return []string{t.String()}
	}
}

func (a *api) spellNamed(path string, t *types.Named) []string {
	pkg := t.Obj().Pkg()
	if pkg == nil || !strings.HasPrefix(pkg.Path(), module+"/") {
		return []string{t.String()}
	}
	names := a.namesOf(t)
	if len(names) > 0 {
		return names
	}
	// A program cannot name this type, but it can use its fields and methods through path.
	if !a.described[t] {
		a.described[t] = true
		a.addType(path, t)
		delete(a.described, t)
	}
	return []string{"unnamed"}
}

func (a *api) spellTuple(path string, tuple *types.Tuple) []string {
	spellings := []string{""}
	for i := range tuple.Len() {
		if i > 0 {
			spellings = combine(spellings, []string{", "})
		}
		spellings = combine(spellings, a.spell(fmt.Sprint(path, i+1), tuple.At(i).Type()))
	}
	return spellings
}

// combine returns every string made of one choice from each part in turn.
func combine(parts ...[]string) []string {
	all := []string{""}
	for _, choices := range parts {
		var longer []string
		for _, beginning := range all {
			for _, choice := range choices {
				longer = append(longer, beginning+choice)
			}
		}
		all = longer
	}
	return all
}
