// Runs goleveldb on a folder, by a script on standard input. tests/real/test_ports.py lists the steps.
//
// Usage: goleveldb FOLDER < SCRIPT
package main

import (
	"bufio"
	"encoding/hex"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/filter"
	"github.com/syndtr/goleveldb/leveldb/opt"
	"github.com/syndtr/goleveldb/leveldb/util"
)

const longestLine = 16 << 20

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func unhex(text string) []byte {
	bytes, err := hex.DecodeString(text)
	check(err)
	return bytes
}

// Small sizes give many tables and deep levels from little data.
func open(folder string) *leveldb.DB {
	database, err := leveldb.OpenFile(folder, &opt.Options{
		WriteBuffer:                   32 << 10,
		CompactionTableSize:           16 << 10,
		CompactionTotalSize:           8 << 10,
		CompactionTotalSizeMultiplier: 1.4,
		Filter:                        filter.NewBloomFilter(10),
		NoSync:                        true,
	})
	check(err)
	return database
}

func stage(database *leveldb.DB, batch *leveldb.Batch) *leveldb.Transaction {
	transaction, err := database.OpenTransaction()
	check(err)
	check(transaction.Write(batch, nil))
	return transaction
}

func scan(database *leveldb.DB) {
	strict := &opt.ReadOptions{Strict: opt.StrictReader}
	out := bufio.NewWriter(os.Stdout)
	entries := database.NewIterator(nil, strict)
	for entries.Next() {
		value, err := database.Get(entries.Key(), strict)
		check(err)
		if string(value) != string(entries.Value()) {
			log.Fatalf("the lookup of %x differs from the scan", entries.Key())
		}
		fmt.Fprintf(out, "%x %x\n", entries.Key(), value)
	}
	check(entries.Error())
	entries.Release()
	check(out.Flush())
}

func main() {
	folder := os.Args[1]
	database := open(folder)
	batch := new(leveldb.Batch)
	script := bufio.NewScanner(os.Stdin)
	script.Buffer(nil, longestLine)
	for script.Scan() {
		words := strings.Split(script.Text(), " ")
		switch words[0] {
		case "put":
			batch.Put(unhex(words[1]), unhex(words[2]))
		case "delete":
			batch.Delete(unhex(words[1]))
		case "write":
			check(database.Write(batch, nil))
			batch.Reset()
		case "commit":
			check(stage(database, batch).Commit())
			batch.Reset()
		case "discard":
			stage(database, batch).Discard()
			batch.Reset()
		case "stage":
			stage(database, batch)
		case "compact":
			check(database.CompactRange(util.Range{}))
		case "restart":
			check(database.Close())
			database = open(folder)
		case "scan":
			scan(database)
		case "halt":
			os.Exit(0)
		default:
			log.Fatalf("unknown step %q", words[0])
		}
	}
	check(script.Err())
	check(database.Close())
}
