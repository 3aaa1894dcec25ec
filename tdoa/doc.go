// Package tdoa is the vocabulary that the rest of hyperfix shares: exact time,
// positions and frames, the sensor network, and measurement records with their
// JSON and CSV forms.
//
// Two sign conventions hold everywhere. The TDOA of pair (a, b) is the arrival
// at a minus the arrival at b. A clock offset is what a sensor's clock reads
// minus true time, so it adds to that sensor's arrivals.
package tdoa
