/** A connection that loads extensions synchronously, as better-sqlite3's does. */
export interface Database {
  loadExtension(path: string): unknown;
}

/** Loads the extension into `db`. */
export function load(db: Database): void;

/** The extension's file, for a driver's own `loadExtension`. */
export function getLoadablePath(): string;
