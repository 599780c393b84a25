// Package hds reads what the proxy needs of Adobe's HTTP Dynamic Streaming: a manifest's bitrates and a fragment's
// name.
package hds

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	suffix       = ".f4m"
	noListSuffix = "_nolist" + suffix
	maxBitrates  = 256
)

// NoList returns the path of the manifest that lists no bitrates, given that of one which does.
func NoList(path string) (string, bool) {
	name, ok := strings.CutSuffix(path, suffix)
	return name + noListSuffix, ok && !strings.HasSuffix(path, noListSuffix)
}

// Manifest is what a manifest says of its media.
type Manifest struct {
	Bitrates []float64 // in kbit/s, ascending
	URLs     []string
}

// Parse reads a manifest that has been decoded to UTF-8.
func Parse(text string) (m Manifest, err error) {
	d := xml.NewDecoder(strings.NewReader(text))
	d.Strict = false // as Flash was
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for len(m.Bitrates) < maxBitrates {
		token, err := d.RawToken()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return m, err
		}
		if element, ok := token.(xml.StartElement); ok && element.Name.Local == "media" {
			if err := m.add(element); err != nil {
				line, _ := d.InputPos()
				return m, fmt.Errorf("line %d: %w", line, err)
			}
		}
	}
	if m.Bitrates == nil {
		return m, errors.New("no <media> element has a bitrate")
	}
	slices.Sort(m.Bitrates)
	m.Bitrates = slices.Compact(m.Bitrates)
	return m, nil
}

func (m *Manifest) add(media xml.StartElement) error {
	for _, a := range media.Attr {
		switch a.Name.Local {
		case "url":
			m.URLs = m.URLs[:min(len(m.URLs), maxBitrates)] // past the limit, each replaces the last
			m.URLs = append(m.URLs, strings.TrimSpace(a.Value))
		case "bitrate":
			bitrate, err := strconv.ParseUint(strings.TrimSpace(a.Value), 10, 32)
			if err != nil {
				return fmt.Errorf("a bitrate is a whole number of kbit/s; got %.40q", a.Value)
			}
			m.Bitrates = append(m.Bitrates, float64(bitrate))
		}
	}
	return nil
}

var fragmentPattern = regexp.MustCompile(`^\d+(Seg\d+-Frag\d+)$`)

// Fragment returns what follows the bitrate in the name of a fragment, such as 500Seg2-Frag7.
func Fragment(name string) (string, bool) {
	if match := fragmentPattern.FindStringSubmatch(name); match != nil {
		return match[1], true
	}
	return "", false
}
