// Package topology is the network that a file of link-state advertisements describes, and the shortest paths in it.
package topology

import (
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"reeltree/internal/base/textfile"
)

// maxFileSize is room for a million nodes, or for many rounds of advertisements from fewer.
const maxFileSize = 256 << 20

var (
	namePattern = regexp.MustCompile(`^[\pL\pN_][\pL\pN_.:/-]*$`)
	// addressLike is what can only have been meant as an address or a prefix.
	addressLike = regexp.MustCompile(`^(\d+\.[\d.]*|[[:xdigit:].]*:[[:xdigit:].]*:[[:xdigit:]:.]*)(/.*)?$`)
)

// Read reads a file of advertisements.
func Read(path string) (*Graph, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse reads lines of "<sender> <sequence> <neighbour,neighbour,...>". Only each sender's highest sequence counts.
// Lines that share it are taken together, so that their order does not matter either.
func Parse(name, text string) (*Graph, error) {
	p := parser{ids: map[string]Node{}}
	if err := textfile.Lines(name, text, p.line); err != nil {
		return nil, err
	}
	if len(p.adverts) == 0 {
		return nil, fmt.Errorf("%s:1: there is no advertisement; lines look like router1 7 10.0.0.1,router2", name)
	}
	return newGraph(p.adverts), nil
}

// advert is what counts of all that a node has sent.
type advert struct {
	prefix     netip.Prefix // zero for a node that has only a name
	sent       bool
	sequence   uint64
	neighbours []Node
}

type parser struct {
	ids     map[string]Node
	adverts []advert
}

func (p *parser) line(line string) error {
	fields := strings.FieldsFunc(line, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	if len(fields) < 2 {
		return fmt.Errorf("an advertisement is <sender> <sequence> <neighbour,neighbour,...>; got %.80q", line)
	}
	sequence, err := strconv.ParseUint(fields[1], 10, 64)
	if err != nil {
		return fmt.Errorf("the sequence must be a whole number, 0 or more; got %.40q", fields[1])
	}
	sender, err := p.node(fields[0])
	if err != nil {
		return err
	}
	neighbours := make([]Node, len(fields)-2)
	for i, field := range fields[2:] {
		if neighbours[i], err = p.node(field); err != nil {
			return err
		}
	}
	a := &p.adverts[sender]
	switch {
	case !a.sent || sequence > a.sequence:
		a.sent = true
		a.sequence = sequence
		a.neighbours = neighbours
	case sequence == a.sequence:
		a.neighbours = append(a.neighbours, neighbours...)
	}
	return nil
}

// node returns the same node for every spelling of an address.
func (p *parser) node(text string) (Node, error) {
	if n, ok := p.ids[text]; ok {
		return n, nil
	}
	prefix, err := netip.ParsePrefix(text)
	if addr, addrErr := netip.ParseAddr(text); addrErr == nil {
		prefix, err = addr.Unmap().Prefix(addr.Unmap().BitLen())
	}
	key := text
	switch {
	case err == nil:
		prefix = prefix.Masked()
		key = prefix.String()
	case addressLike.MatchString(text), !namePattern.MatchString(text):
		return 0, fmt.Errorf("a node is an address, a prefix such as 10.1.0.0/16, "+
			"or a name such as router1; got %.60q", text)
	}
	n, ok := p.ids[key]
	if !ok {
		n = Node(len(p.adverts))
		p.adverts = append(p.adverts, advert{prefix: prefix})
	}
	p.ids[key] = n
	p.ids[text] = n
	return n, nil
}
